// SPDX-License-Identifier: GPL-2.0

//! The status codes that the DSP answers with.

/// The outcome of a command.
///
/// The DSP may OR several failures together, so only zero and non-zero can be relied on. The rest
/// is for messages and for choosing an errno.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status(pub u32);

macro_rules! statuses {
    ($($name:ident = $code:literal, $text:literal;)*) => {
        impl Status {
            $(
                #[doc = concat!("The DSP says: ", $text, ".")]
                pub const $name: Self = Self($code);
            )*

            /// Returns a few words that describe the status.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$name => $text,)*
                    _ => "unknown status",
                }
            }
        }
    };
}

statuses! {
    OK = 0, "success";
    FAILED = 1, "failed";
    BAD_PARAM = 2, "bad parameter";
    UNSUPPORTED = 3, "unsupported";
    VERSION = 4, "wrong version";
    UNEXPECTED = 5, "unexpected";
    PANIC = 6, "panic";
    NO_RESOURCE = 7, "out of resources";
    HANDLE = 8, "bad handle";
    ALREADY = 9, "already done";
    NOT_READY = 10, "not ready";
    PENDING = 11, "pending";
    BUSY = 12, "busy";
    ABORTED = 13, "aborted";
    CONTINUE = 14, "to be continued";
    IMMEDIATE = 15, "immediate action needed";
    NOT_IMPLEMENTED = 16, "not implemented";
    NEED_MORE = 17, "more data needed";
    NO_MEMORY = 18, "out of memory";
    NOT_EXIST = 19, "does not exist";
    TERMINATED = 20, "terminated";
    TIMEOUT = 21, "timed out";
    IO_DATA = 22, "data transfer failed";
    SUBSYSTEM_RESET = 23, "subsystem reset";
    DUPLICATE = 24, "duplicate";
}

impl Status {
    /// Returns whether the command succeeded.
    pub fn is_ok(self) -> bool {
        self == Self::OK
    }

    /// Returns whether the same request would be refused again.
    pub fn blames_the_request(self) -> bool {
        matches!(self, Self::BAD_PARAM | Self::UNSUPPORTED | Self::NEED_MORE)
    }
}
