// What people come to do, from start to end. It runs once with scripts and once without.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";

import jsQR from "jsqr";
import { URI } from "otpauth";
import { PNG } from "pngjs";

import * as browser from "./browser.js";

const { NEW_PASSWORD, fill, link, mailed, newcomer, press, row, sees, signIn, signedIn, submit, visitor } = browser;
const owner = await signedIn("owner");
const menu = (page, name) => press(page, name, page.getByRole("navigation", { name: "Menu" }));

test("sign-up, mail, second factor, dashboard", async () => {
  const page = await newcomer("new");
  await press(page, "Set it up");
  await press(page, "Set up an app");
  await submit(page, { "Your password": NEW_PASSWORD }, "Continue");
  await submit(page, { "Code from the app": "12345" }, "Turn on");
  await sees(page, "wrong");

  const { data, width, height } = PNG.sync.read(await page.getByRole("img", { name: "QR code" }).screenshot());
  const app = URI.parse(jsQR(new Uint8ClampedArray(data), width, height).data);
  await submit(page, { "Code from the app": app.generate() }, "Turn on");
  const codes = await page.locator(".secrets code").allInnerTexts();
  assert.equal(codes.length, 10);

  // The app's present code is used up, and its next one is taken already.
  for (const code of [app.generate({ timestamp: Date.now() + 30_000 }), codes[0]]) {
    await press(page, "Sign out");
    await page.goto("/account/dashboard");
    await signIn(page, "new@example.com", NEW_PASSWORD);
    await sees(page, "One more step");
    await submit(page, { Code: code }, "Continue");
    await sees(page, "Welcome, New");
  }
});

test("a recovered password does not go round the second factor", async () => {
  const before = await newcomer("forgetful");
  await before.goto("/account/settings/second-step");
  await press(before, "Turn on");
  await submit(before, { "Your password": NEW_PASSWORD }, "Continue");

  const page = await visitor();
  await press(page, "Forgot your password?");
  await submit(page, { "E-mail address": "forgetful@example.com" }, "Send the link");
  const reset = await link("forgetful", "reset-password");
  await page.goto(reset);
  await submit(page, { "New password": "password" }, "Set password");
  assert.equal(await page.getByLabel("New password").getAttribute("aria-invalid"), "true");
  await submit(page, { "New password": "green kettles whistle late" }, "Set password");
  await submit(page, { Code: await mailed("forgetful", /^[A-Z0-9]{6}$/m) }, "Continue");
  await sees(page, "Invoices");

  await page.goto(reset);
  await sees(page, "This link does not work");
  await before.goto("/account/dashboard");
  await sees(before, "Sign in");
});

test("invite, and accept with a new account or an old one", async () => {
  await newcomer("known");
  for (const user of ["unknown", "known"]) {
    await menu(owner, "Invitations");
    await press(owner, "Invite");
    await submit(owner, { "E-mail address": `${user}@example.com`, Role: "member" }, "Send invitation");
    assert.equal(await row(owner, `${user}@example.com`).count(), 1);

    const page = await visitor(await link(user, "accept-invitation"));
    await sees(page, "Join Acme as member.");
    if (user === "known") {
      await press(page, "Sign in to accept");
      await submit(page, { Password: NEW_PASSWORD }, "Sign in");
      await press(page, "Accept the invitation");
    } else {
      await submit(page, { Password: NEW_PASSWORD }, "Accept and create account");
    }
    assert.match(await row(page, "Acme").innerText(), /member/);
  }
});

test("request, approve, use the new right", async () => {
  const guest = await signedIn("guest", "/");
  assert.equal(await guest.getByRole("button", { name: "New invoice" }).count(), 0);
  await press(guest, "Account and administration");
  await menu(guest, "Request a role");
  await submit(guest, { Role: { label: "member in Acme" }, "Why do you need it?": "To bill my hours" }, "Send request");

  await menu(owner, "Role requests");
  await press(owner, "Review", row(owner, "guest@example.com"));
  await sees(owner, "To bill my hours");
  await submit(owner, { Comment: "Go ahead" }, "Approve");
  await mailed("guest", /Go ahead/);

  await menu(guest, "Invoices");
  const before = await guest.getByRole("row").count();
  await press(guest, "New invoice in Website");
  assert.equal(await guest.getByRole("row").count(), before + 1);
});

test("build a custom role, assign it, see it in Why? and in the audit log", async () => {
  const why = async () => {
    await menu(owner, "Why?");
    await submit(owner, { User: "member@example.com", Permission: "invoice:approve" }, "Explain");
  };
  await why();
  await sees(owner, "Denied");

  await menu(owner, "Roles");
  await press(owner, "New role");
  await submit(owner, { Name: "approver" }, "Create role");
  assert.ok(await owner.getByRole("checkbox", { name: /See their own profile/ }).isDisabled());
  assert.equal(await owner.getByText("report:platform").count(), 0);
  await owner.getByRole("checkbox", { name: /Approve invoices/ }).check();
  await press(owner, "Save permissions");

  await menu(owner, "Users");
  await press(owner, "member@example.com");
  await press(owner, "Assign a role");
  await submit(owner, { Role: "approver" }, "Assign role");

  await why();
  await sees(owner, "member@example.com holds the role approver in Acme");
  await sees(owner, "approver grants invoice:approve");
  await menu(owner, "Audit log");
  await submit(owner, { About: "member@example.com", "Any text": "approver" }, "Search");
  assert.match(await row(owner, "approver").innerText(), /owner@example.com/);

  const [download] = await Promise.all([owner.waitForEvent("download"), owner.getByText("Export CSV").click()]);
  assert.equal(readFileSync(await download.path(), "utf8").trim().split("\n").length, 2);
});

test("limit a role by a condition, see who is affected, and ask Why? with values", async () => {
  const condition = owner.getByLabel("Condition invoice:approve");
  await owner.goto("/account/admin/role?home=org:acme&name=approver");
  await condition.selectOption({ label: "Only invoices of up to 100" });
  await press(owner, "Save permissions");
  await sees(owner, "member@example.com");
  assert.match(await row(owner, "invoice:approve").innerText(), /Only invoices of up to 100/);
  await press(owner, "Back");
  assert.equal(await condition.inputValue(), "small");
  await press(owner, "Save permissions");
  await press(owner, "Save");
  await sees(owner, "Your changes are saved.");

  await menu(owner, "Why?");
  await submit(owner, { User: "member@example.com", Permission: "invoice:approve" }, "Explain");
  await sees(owner, "Not supplied");
  await submit(owner, { "resource.amount": "900" }, "Explain");
  await sees(owner, "Condition not met");

  await owner.goto("/account/admin/entity?id=org:acme");
  await press(owner, "Edit", row(owner, "buyer"));
  await submit(owner, { limit: "1000" }, "Save");
  const member = await signedIn("member", "/");
  await press(member, "Approve", row(member, "900"));
  await sees(member, "900, approved");

  await owner.goto("/account/admin/entity?id=project:website");
  await press(owner, /^End share/, row(owner, "invoice:5"));
  await press(owner, "End share");
  await press(owner, "Settings and sharing");
  await press(owner, "Make private");
  await press(owner, "Make private");
  await member.reload();
  await sees(member, "There is no invoice that you may see.");
  await press(owner, "Make public");
  await press(owner, "Make public");
});

test("create a team, add and remove a member", async () => {
  await menu(owner, "Organizations");
  await press(owner, "Acme");
  await press(owner, "New team");
  await submit(owner, { Name: "Design" }, "Create");
  await press(owner, "Add member");
  await submit(owner, { User: "member@example.com", Role: "lead" }, "Assign role");

  const member = await signedIn("member");
  assert.match(await row(member, "Design").innerText(), /lead/);
  await press(owner, /^Remove member/, row(owner, "member@example.com"));
  await sees(owner, "Remove member@example.com from Design?");
  await sees(owner, "What goes");
  await press(owner, "Remove");
  await sees(owner, "Nobody holds a role here.");
  await member.reload();
  assert.equal(await row(member, "Design").count(), 0);
});

test("a role goes to the scope that the form shows, by Enter too", async () => {
  await owner.goto("/account/admin/assign");
  await fill(owner, { Scope: { label: "Design (team)" }, User: "sales@example.com" });
  await press(owner, "Change scope");
  await sees(owner, "In Design");
  await fill(owner, { Role: "lead" });
  await Promise.all([owner.waitForEvent("load"), owner.getByLabel("User", { exact: true }).press("Enter")]);
  assert.equal(await owner.getByRole("heading", { level: 1 }).innerText(), "Design");
  assert.match(await row(owner, "sales@example.com").innerText(), /lead/);
});

test("a reload makes no second API key", async () => {
  await menu(owner, "API keys");
  await owner.getByRole("checkbox").first().check();
  await submit(owner, { Name: "Nightly", "Your password": browser.passwords.owner }, "Create key");
  await sees(owner, "Copy it now.");
  await owner.reload();
  await sees(owner, "That form was sent before");
  assert.equal(await row(owner, "Nightly").count(), 1);
});

test("a suspended user's open tab loses access", async () => {
  const tab = await newcomer("rogue");
  await menu(tab, "Profile");
  await fill(tab, { "First name": "Still here" });

  const operator = await signedIn("operator", "/account/admin/users");
  await submit(operator, { "Address, name or id": "rog" }, "Search");
  await press(operator, "rogue@example.com");
  await press(operator, "Suspend");
  await press(operator, "Suspend");
  await sees(operator, "The user is suspended.");

  await press(tab, "Save");
  await signIn(tab, "rogue@example.com", NEW_PASSWORD);
  await sees(tab, "suspended");
  await operator.reload();
  assert.doesNotMatch(await operator.getByRole("main").innerText(), /Still here/);
});

test("import a file, after its preview", async () => {
  const operator = await signedIn("operator", "/account/admin/import");
  const buffer = Buffer.from("\ufeffEmail;First name\r\nimported@example.com;Zo\u00eb\r\n", "utf16le");
  await operator.getByLabel("CSV or JSON file").setInputFiles({ name: "staff.csv", mimeType: "text/csv", buffer });
  await press(operator, "Preview");
  assert.match(await row(operator, "imported@example.com").innerText(), /Zoë/);
  await press(operator, "Import");
  await submit(operator, { "Address, name or id": "zoë" }, "Search");
  await sees(operator, "imported@example.com");
});

test("the keyboard alone signs in, opens the narrow menu, and changes a role", async () => {
  const page = await visitor("/account/dashboard", { viewport: { width: 375, height: 700 } });
  const tabTo = async (target) => {
    for (let stops = 0; (await target.and(page.locator(":focus")).count()) === 0; stops++) {
      assert.ok(stops < 100, `Tab does not reach ${target}`);
      await page.keyboard.press("Tab");
    }
  };
  const enter = () => Promise.all([page.waitForEvent("load"), page.keyboard.press("Enter")]);
  for (const [label, text] of [["E-mail address or username", "owner@example.com"], ["Password", browser.passwords.owner]]) {
    await tabTo(page.getByLabel(label, { exact: true }));
    await page.keyboard.type(text);
  }
  await enter();
  await tabTo(page.getByRole("button", { name: "Menu" }));
  await page.keyboard.press("Enter");
  for (const name of ["Roles", "auditor"]) {
    await tabTo(page.getByRole("link", { name, exact: true }));
    await enter();
  }
  await tabTo(page.getByRole("checkbox", { name: /Write invoices/ }));
  await page.keyboard.press("Space");
  await tabTo(page.getByRole("button", { name: "Save permissions" }));
  await enter();
  assert.ok(await page.getByRole("checkbox", { name: /Write invoices/ }).isChecked());
  await sees(page, "Your changes are saved.");
});

if (browser.hasScript) {
  test("the script suggests users within reach, and shows a password", async () => {
    await menu(owner, "Why?");
    await fill(owner, { User: "@example" });
    await owner.locator("datalist option[value='sales@example.com']").waitFor({ state: "attached" });
    assert.equal(await owner.locator("datalist option[value='globex@example.com']").count(), 0);

    const page = await visitor();
    await page.getByRole("button", { name: "Show" }).click();
    assert.equal(await page.getByLabel("Password", { exact: true }).getAttribute("type"), "text");
  });
}
