// SPDX-License-Identifier: GPL-2.0

//! Ties each opcode to its payload and its response, and each parameter's id to its value.

use super::status::Status;
use core::marker::PhantomData;
use zerocopy::{
    FromBytes,
    Immutable,
    IntoBytes, //
};

/// Defines structures, each with its size in bytes. Padding or another size does not compile.
macro_rules! structures {
    ($($(#[$note:meta])* $name:ident[$size:literal] { $($field:ident: $type:ty),* $(,)? })*) => {$(
        $(#[$note])*
        #[derive(
            Clone,
            Copy,
            Default,
            zerocopy_derive::FromBytes,
            zerocopy_derive::IntoBytes,
            zerocopy_derive::Immutable,
        )]
        #[repr(C)]
        pub struct $name {
            $(pub $field: $type),*
        }

        const _: () = assert!(size_of::<$name>() == $size);

        impl $crate::wire::typed::AsPayload for $name {
            fn as_payload(&self) -> &[u8] {
                zerocopy::IntoBytes::as_bytes(self)
            }
        }
    )*};
}

/// Defines commands, as `NAME = opcode: payload => response;`.
macro_rules! commands {
    ($($(#[$note:meta])* $name:ident = $number:literal: $payload:ty => $response:ty;)*) => {$(
        $(#[$note])*
        #[derive(Clone, Copy)]
        pub struct $name;

        impl $crate::wire::typed::Command for $name {
            const OPCODE: $crate::wire::typed::Opcode = $crate::wire::typed::Opcode {
                number: $number,
                name: stringify!($name),
            };
            type Payload = $payload;
            type Response = $response;
        }
    )*};
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Opcode {
    pub number: u32,
    pub name: &'static str,
}

impl Opcode {
    /// Returns the name as the log has it.
    pub fn short_name(self) -> &'static str {
        let name = self.name.strip_prefix("APM_CMD_").unwrap_or(self.name);
        name.strip_prefix("SHARED_MEM_").unwrap_or(name)
    }
}

/// A command, which can be sent only with its own payload.
///
/// ```
/// # use audioreach_core::wire::*;
/// fn send<C: Command>(_: C, _: &C::Payload) {}
/// send(DATA_CMD_WR_SH_MEM_EP_EOS, &data_cmd_wr_sh_mem_ep_eos_t::default());
/// ```
///
/// ```compile_fail,E0308
/// # use audioreach_core::wire::*;
/// fn send<C: Command>(_: C, _: &C::Payload) {}
/// send(APM_CMD_SHARED_MEM_UNMAP_REGIONS, &data_cmd_wr_sh_mem_ep_eos_t::default());
/// ```
pub trait Command {
    const OPCODE: Opcode;
    type Payload: ?Sized;
    type Response: Response;
}

/// What a command is answered with, unless it is refused with a bare status.
pub trait Response: FromBytes {
    const OPCODE: u32;

    fn status(&self) -> Status {
        Status::OK
    }
}

/// A payload that goes into a packet as it is.
pub trait AsPayload {
    fn as_payload(&self) -> &[u8];
}

impl AsPayload for [u8] {
    fn as_payload(&self) -> &[u8] {
        self
    }
}

/// The id of a parameter or property whose value is, or begins with, a `T`.
pub struct ParamId<T>(pub u32, PhantomData<T>);

impl<T> ParamId<T> {
    pub(super) const fn new(id: u32) -> Self {
        Self(id, PhantomData)
    }
}

const JOINED_SIZE: usize = 56;

/// A `Head` and the structures that follow it, put together without allocating.
pub struct Joined<Head> {
    bytes: [u8; JOINED_SIZE],
    length: usize,
    _head: PhantomData<Head>,
}

impl<Head: IntoBytes + Immutable> Joined<Head> {
    pub(super) fn new<A, B>(head: &Head, second: &A, third: &B) -> Self
    where
        A: IntoBytes + Immutable,
        B: IntoBytes + Immutable,
    {
        const { assert!(size_of::<Head>() + size_of::<A>() + size_of::<B>() <= JOINED_SIZE) };
        Self::of_parts([head.as_bytes(), second.as_bytes(), third.as_bytes()])
    }

    fn of_parts(parts: [&[u8]; 3]) -> Self {
        let mut bytes = [0; JOINED_SIZE];
        let pairs = bytes.iter_mut().zip(parts.into_iter().flatten());
        Self {
            length: pairs.map(|(to, from)| *to = *from).count(),
            bytes,
            _head: PhantomData,
        }
    }
}

impl<Head> AsPayload for Joined<Head> {
    fn as_payload(&self) -> &[u8] {
        self.bytes.get(..self.length).unwrap_or_default()
    }
}

/// Reads a `T` from the start of `bytes`, and returns it with the rest.
pub fn split<T: FromBytes>(bytes: &[u8]) -> Option<(T, &[u8])> {
    T::read_from_prefix(bytes).ok()
}

/// Reads the first `N` little-endian words of `bytes`, if it has that many.
pub fn words<const N: usize>(bytes: &[u8]) -> Option<[u32; N]> {
    Some(split(bytes)?.0)
}
