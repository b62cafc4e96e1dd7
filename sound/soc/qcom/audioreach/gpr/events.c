// SPDX-License-Identifier: GPL-2.0
/*
 * The trace events of all the drivers, which only C can define.
 */

#define CREATE_TRACE_POINTS
#define CREATE_RUST_TRACE_POINTS
#include <trace/events/audioreach.h>

/* Rust reaches an event through a function that the header defines. */
#define EXPORT_FOR_RUST(event) EXPORT_SYMBOL_GPL(rust_do_trace_##event)

EXPORT_TRACEPOINT_SYMBOL_GPL(audioreach_graph_state);
EXPORT_TRACEPOINT_SYMBOL_GPL(audioreach_stream_state);
EXPORT_FOR_RUST(audioreach_graph_state);
EXPORT_FOR_RUST(audioreach_stream_state);
