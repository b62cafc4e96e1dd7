// SPDX-License-Identifier: GPL-2.0
/*
 * The trace events of all the drivers, which only C can define.
 */

#define CREATE_TRACE_POINTS
#define CREATE_RUST_TRACE_POINTS
#include <trace/events/audioreach.h>

EXPORT_TRACEPOINT_SYMBOL_GPL(audioreach_graph_state);
EXPORT_TRACEPOINT_SYMBOL_GPL(audioreach_stream_state);
EXPORT_SYMBOL_GPL(rust_do_trace_audioreach_graph_state);
EXPORT_SYMBOL_GPL(rust_do_trace_audioreach_stream_state);
