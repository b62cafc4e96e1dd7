// SPDX-License-Identifier: GPL-2.0

//! What a case does in the guest, as steps. Arguments are plain values, and are quoted here.
//!
//! A [`script`] runs programs in turn. [`pcm`] and [`offload`] hold the steps of one run of
//! `pcmctl` or `offload`, which keeps its streams open between them. All three have the [`Steps`].

/// Defines steps that take no argument, by the word that their program knows them by.
macro_rules! plain_steps {
    ($($(#[$doc:meta])* $name:ident = $word:literal,)*) => {$(
        $(#[$doc])*
        pub fn $name(self) -> Self {
            self.step($word)
        }
    )*};
}

mod common;
mod fault;
mod offload;
mod pcm;
mod script;
mod stream;
mod text;
mod words;

pub use common::Steps;
pub use fault::{Fault, Injection};
pub use offload::{offload, play_album, Offload};
pub use pcm::{pcm, Pcm};
pub use script::{call, dsp, run, script, switch_on, Script};
pub use stream::{Stream, Threshold, Wish};
pub use text::ShellText;
pub use words::data;
