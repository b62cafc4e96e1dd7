// SPDX-License-Identifier: GPL-2.0

//! What a boot takes as a script.

use super::Script;

/// What the guest's shell can run: steps, or a string as it is, such as a recipe of the manual.
pub trait ShellText {
    fn text(self) -> String;
}

impl<T: Into<Script>> ShellText for T {
    fn text(self) -> String {
        self.into().to_string()
    }
}

impl ShellText for &str {
    fn text(self) -> String {
        self.into()
    }
}

impl ShellText for &String {
    fn text(self) -> String {
        self.clone()
    }
}
