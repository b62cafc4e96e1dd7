// SPDX-License-Identifier: GPL-2.0

//! Safe calls of the `audioreach` trace events.
//!
//! A module defines the events, so everything here is inline.
//!
//! C header: [`include/trace/events/audioreach.h`](srctree/include/trace/events/audioreach.h)

// `declare_trace!` only passes its arguments on inside its `unsafe` block.
#![allow(clippy::macro_metavars_in_unsafe)]

use crate::prelude::*;

/// An event has to fit a page, also when it is printed in hexadecimal.
const PIECE_SIZE: usize = 1024;

crate::declare_trace! {
    /// # Safety
    ///
    /// `packet` must have `size` bytes, and `offset + count` must not exceed that.
    unsafe fn audioreach_gpr_send(packet: *const u8, size: usize, offset: usize, count: usize);

    /// # Safety
    ///
    /// `packet` must have `size` bytes, and `offset + count` must not exceed that.
    unsafe fn audioreach_gpr_receive(packet: *const u8, size: usize, offset: usize, count: usize);

    /// # Safety
    ///
    /// `state` must be a C string.
    unsafe fn audioreach_graph_state(graph: u32, state: *const c_char);

    /// # Safety
    ///
    /// `state` must be a C string.
    unsafe fn audioreach_stream_state(graph: u32, state: *const c_char);
}

/// Calls `trace` with the offset and the length of each piece of `packet`.
#[inline(always)]
fn in_pieces(packet: &[u8], trace: impl Fn(usize, usize)) {
    for (index, piece) in packet.chunks(PIECE_SIZE).enumerate() {
        trace(index.wrapping_mul(PIECE_SIZE), piece.len());
    }
}

/// Traces a packet that is about to be sent.
#[inline]
pub fn gpr_send(packet: &[u8]) {
    in_pieces(packet, |offset, count| {
        // SAFETY: The piece lies within the packet.
        unsafe { audioreach_gpr_send(packet.as_ptr(), packet.len(), offset, count) }
    });
}

/// Traces a message from the DSP, be it a packet or not.
#[inline]
pub fn gpr_receive(packet: &[u8]) {
    in_pieces(packet, |offset, count| {
        // SAFETY: The piece lies within the packet.
        unsafe { audioreach_gpr_receive(packet.as_ptr(), packet.len(), offset, count) }
    });
}

/// Traces the new state of a graph on the DSP.
#[inline]
pub fn graph_state(graph: u32, state: &CStr) {
    // SAFETY: `state` is a C string.
    unsafe { audioreach_graph_state(graph, state.as_char_ptr()) }
}

/// Traces the new state of the stream that uses a graph.
#[inline]
pub fn stream_state(graph: u32, state: &CStr) {
    // SAFETY: `state` is a C string.
    unsafe { audioreach_stream_state(graph, state.as_char_ptr()) }
}
