// Every page, wide and narrow, light and dark: axe-core finds nothing, nothing spills sideways, and Tab
// reaches all that can be clicked. With `IAM_SCREENSHOTS`, each is also saved into that folder.

import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";

import axe from "axe-core";

import * as browser from "./browser.js";

const { NEW_PASSWORD, link, newcomer, passwords, press, row, signIn, signedIn, submit, visitor } = browser;

async function look(page, name) {
  await page.evaluate(axe.source);
  const found = [];
  for (const width of [375, 1280]) {
    for (const colorScheme of ["dark", "light"]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      if (process.env.IAM_SCREENSHOTS) {
        await page.screenshot({ path: join(process.env.IAM_SCREENSHOTS, `${name}-${width}-${colorScheme}.png`), fullPage: true });
      }
      const { violations } = await page.evaluate(() => window.axe.run({ resultTypes: ["violations"] }));
      const faults = violations.map(({ id, nodes }) => `${id}: ${nodes[0].html}`);
      if (await page.evaluate(() => document.documentElement.scrollWidth > innerWidth)) faults.push("it scrolls sideways");
      found.push(...faults.map((fault) => `${name}, ${width}, ${colorScheme}: ${fault}`));
    }
  }
  assert.deepEqual([...found, ...(await beyondTheKeyboard(page))], []);
}

/** What can be clicked, and that Tab does not reach or does not show as focused. */
async function beyondTheKeyboard(page) {
  const count = await page.evaluate(() => {
    const all = document.querySelectorAll("a, button, input, select, textarea, summary");
    // The unseen button that Enter presses has a twin that shows.
    const isOffered = (each) => each.checkVisibility() && !each.disabled && !each.matches("button.unseen:empty");
    window.unreached = new Set([...all].filter(isOffered));
    document.activeElement.blur();
    addEventListener("focusin", ({ target }) => {
      if (getComputedStyle(target).outlineStyle !== "none") window.unreached.delete(target);
    });
    return window.unreached.size;
  });
  const unreached = () => page.evaluate(() => [...window.unreached].map((each) => each.outerHTML));
  // Tab may start in the middle, and a date has several stops.
  for (let round = 0; round < 6 && (await unreached()).length > 0; round++) {
    for (let stop = 0; stop < count / 2 + 2; stop++) await page.keyboard.press("Tab");
  }
  return unreached();
}

async function lookAt(page, prefix, paths) {
  for (const path of paths) {
    const response = await page.goto(`/account/${path}`);
    assert.equal(response.status(), 200, path);
    await look(page, prefix + path.split("?")[0].replaceAll("/", "-"));
  }
}

test("before sign-in", async () => {
  const page = await visitor();
  await lookAt(page, "", ["sign-in", "sign-up", "check-mail", "forgot-password"]);
  await submit(page, { "E-mail address": "guest@example.com" }, "Send the link");
  await page.goto(await link("guest", "reset-password"));
  await look(page, "reset-password");
  await page.goto("/account/reset-password?token=wrong");
  await look(page, "dead-link");
  await page.goto(browser.setupLink);
  await look(page, "setup");

  await page.goto("/account/sign-up");
  await submit(page, { "First name": "New", "E-mail address": "new@example.com", Password: "password" }, "Create account");
  await look(page, "sign-up-error");
  await submit(page, { Password: NEW_PASSWORD }, "Create account");
  await page.goto(await link("new", "verify-email"));
  await look(page, "verify-email");

  await page.goto("/account/sign-in");
  for (let tries = 0; tries < 6; tries++) await signIn(page, "nobody@example.com", "a wrong guess");
  await browser.sees(page, "Locked out");
  await look(page, "locked-out");
});

test("a user who has nothing yet", async () => {
  const page = await newcomer("empty");
  await lookAt(page, "empty-", ["dashboard", "settings/api-keys", "settings/requests", "sign-out"]);
  await page.goto("/account/admin/users");
  await look(page, "not-allowed");

  await page.goto("/account/settings/second-step");
  await press(page, "Set up an app");
  await submit(page, { "Your password": NEW_PASSWORD }, "Continue");
  await look(page, "authenticator");
  await press(page, "Cancel");
  await press(page, "Turn on");
  await submit(page, { "Your password": NEW_PASSWORD }, "Continue");
  await look(page, "recovery-codes");
  await look(await signedIn("empty"), "sign-in-code");
});

test("one's own account", async () => {
  await signedIn("member");
  const page = await signedIn("member");
  const settings = ["profile", "password", "second-step", "devices", "access-log", "requests", "data"];
  await lookAt(page, "", ["dashboard", ...settings.map((each) => `settings/${each}`)]);
  await press(page, "Delete account");
  await look(page, "confirm-by-password");
  await page.goto("/account/settings/api-keys");
  await page.getByLabel("invoice:view").check();
  await submit(page, { Name: "Nightly report", "Your password": passwords.member }, "Create key");
  await look(page, "new-key");
  await lookAt(page, "", ["settings/api-keys"]);
});

test("a tenant's console", async () => {
  const page = await signedIn("owner");
  const pages = [
    "users",
    "assign?entity=org:acme",
    "entities",
    "entities/new?type=team&parent=org:acme",
    "entity?id=org:acme",
    "entity/settings?id=team:finance",
    "invitations",
    "roles",
    "roles/new",
    "role?home=org:acme&name=auditor",
    "role/settings?home=org:acme&name=auditor",
    "matrix",
    "why?user=accountant@example.com&permission=invoice:approve",
    "requests",
  ];
  await lookAt(page, "", pages.map((each) => `admin/${each}`));
  await press(page, "Review", row(page, "sales@example.com"));
  await look(page, "admin-request");
  await lookAt(page, "other-", ["admin/role?home=org&name=member", "admin/why?user=member@example.com&permission=invoice:delete"]);
  await lookAt(page, "", ["admin/invitations/new"]);
  await submit(page, { "E-mail address": "invited@example.com", Role: "member" }, "Send invitation");
  await press(page, /^Withdraw/);
  await look(page, "confirm");
  await look(await visitor(await link("invited", "accept-invitation")), "accept-invitation");
});

test("conditions, private entities and shared objects", async () => {
  const page = await signedIn("owner");
  const pages = [
    "conditions",
    "entity?id=project:website",
    "entity/settings?id=org:acme",
    "entities/new?type=project&parent=org:acme",
    "assignment?user=member&role=buyer&entity=org:acme",
    "role?home=org&name=buyer",
    "why?user=member@example.com&permission=invoice:delete&own=yes",
  ];
  await lookAt(page, "conditions-", pages.map((each) => `admin/${each}`));
  await lookAt(page, "private-", ["admin/entity/settings?id=project:merger", "admin/why?user=member&permission=invoice:view&entity=project:merger"]);
  await page.goto("/account/admin/assign?entity=org:acme");
  await submit(page, { User: "guest@example.com", Role: "auditor" }, "Assign role");
  await page.goto("/account/admin/role?home=org:acme&name=auditor");
  await page.getByLabel("Condition invoice:approve").selectOption("small");
  await page.getByRole("checkbox", { name: /See reports/ }).uncheck();
  await press(page, "Save permissions");
  await look(page, "who-is-affected");
});

test("the operator's console", async () => {
  const page = await signedIn("operator");
  const pages = ["user?id=member", "users/new", "resources", "resource", "entity-types", "entity-type", "audit", "alerts", "statistics", "import"];
  await lookAt(page, "", pages.map((each) => `admin/${each}`));
  const buffer = Buffer.from("email,first_name,team\none@example.com,One,a\ntwo@example.com,Two,b\n");
  await page.getByLabel("CSV or JSON file").setInputFiles({ name: "staff.csv", mimeType: "text/csv", buffer });
  await press(page, "Preview");
  await look(page, "import-preview");
});

test("OAuth and outside sign-in", async () => {
  const { url, password, client } = browser.central;
  const asked = { client_id: client, redirect_uri: url, response_type: "code", code_challenge_method: "S256", code_challenge: "a".repeat(43) };
  const page = await visitor(`${url}/authorize?${new URLSearchParams(asked)}`);
  await look(page, "oauth-sign-in");
  await signIn(page, "root@example.com", password);
  await look(page, "oauth-consent");
  await press(page, "Allow");
  for (const path of ["settings/apps", "settings/linked-accounts", "admin/clients", "admin/client", `admin/client?id=${client}`, "end-session"]) {
    assert.equal((await page.goto(`${url}/${path}`)).status(), 200, path);
    await look(page, `oauth-${path.replace(client, "").replace(/\W/g, "-")}`);
  }
});
