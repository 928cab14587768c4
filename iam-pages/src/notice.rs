/// Defines the messages shown after a change. The URL carries a variant's name and not its text, so
/// a crafted link cannot put words on a page.
macro_rules! notices {
    ($($name:ident = $phrase:literal,)+) => {
        #[derive(Clone, Copy)]
        pub(crate) enum Notice { $($name),+ }

        impl Notice {
            pub(crate) const PARAMETER: &str = "notice";

            pub(crate) fn with_key(key: &str) -> Option<Self> {
                [$(Self::$name),+].into_iter().find(|notice| notice.key() == key)
            }

            pub(crate) fn key(self) -> &'static str {
                match self { $(Self::$name => stringify!($name)),+ }
            }

            pub(crate) fn phrase(self) -> &'static str {
                match self { $(Self::$name => $phrase),+ }
            }
        }
    };
}

notices! {
    AccountDeleted = "Your account is deleted.",
    Acknowledged = "The alert is acknowledged.",
    Approved = "The request is approved.",
    Assigned = "The role is assigned.",
    Cleared = "Your access log is cleared.",
    CodeSent = "A new code is on its way.",
    Confirmed = "Your address is confirmed.",
    Created = "It is created.",
    Deleted = "It is deleted.",
    Imported = "The file is imported.",
    Invited = "The invitation is on its way.",
    Joined = "You have accepted the invitation.",
    KeyRevoked = "The key is revoked.",
    Left = "You have left.",
    LinkSent = "We have sent a link to the new address. It takes over once you confirm it.",
    LoginsEnded = "They are signed out.",
    PasswordChanged = "Your password is changed, and your other devices are signed out.",
    Reinstated = "The user is active again.",
    Rejected = "The request is rejected.",
    Removed = "The member is removed.",
    Renamed = "The role is renamed.",
    Repeated = "That form was sent before, so nothing more was done.",
    Requested = "Your request is sent. You will get a mail when it is decided.",
    Revoked = "The role is removed.",
    Saved = "Your changes are saved.",
    ShareEnded = "The share is ended.",
    SignedOut = "You are signed out.",
    Suspended = "The user is suspended.",
    Unlocked = "The account is unlocked.",
    Welcome = "Your account is ready.",
    Withdrawn = "It is withdrawn.",
}
