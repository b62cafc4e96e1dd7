/* SPDX-License-Identifier: GPL-2.0 */

#undef TRACE_SYSTEM
#define TRACE_SYSTEM audioreach

#if !defined(_TRACE_AUDIOREACH_H) || defined(TRACE_HEADER_MULTI_READ)
#define _TRACE_AUDIOREACH_H

#include <linux/tracepoint.h>
#include <linux/unaligned.h>

/* The @count bytes at @offset of a packet of @size bytes, which may lack a header. */
DECLARE_EVENT_CLASS(audioreach_packet,
	TP_PROTO(const u8 *packet, size_t size, size_t offset, size_t count),
	TP_ARGS(packet, size, offset, count),
	TP_STRUCT__entry(
		__field(u32, opcode)
		__field(u32, token)
		__field(u32, size)
		__field(u32, offset)
		__dynamic_array(u8, data, count)
	),
	TP_fast_assign(
		__entry->opcode = size < 24 ? 0 : get_unaligned_le32(packet + 20);
		__entry->token = size < 24 ? 0 : get_unaligned_le32(packet + 16);
		__entry->size = size;
		__entry->offset = offset;
		memcpy(__get_dynamic_array(data), packet + offset, count);
	),
	TP_printk("opcode=0x%08x token=0x%x size=%u offset=%u data=%s",
		  __entry->opcode, __entry->token, __entry->size, __entry->offset,
		  __print_hex_str(__get_dynamic_array(data), __get_dynamic_array_len(data)))
);

DEFINE_EVENT(audioreach_packet, audioreach_gpr_send,
	TP_PROTO(const u8 *packet, size_t size, size_t offset, size_t count),
	TP_ARGS(packet, size, offset, count)
);

DEFINE_EVENT(audioreach_packet, audioreach_gpr_receive,
	TP_PROTO(const u8 *packet, size_t size, size_t offset, size_t count),
	TP_ARGS(packet, size, offset, count)
);

DECLARE_EVENT_CLASS(audioreach_state,
	TP_PROTO(u32 graph, const char *state),
	TP_ARGS(graph, state),
	TP_STRUCT__entry(
		__field(u32, graph)
		__string(state, state)
	),
	TP_fast_assign(
		__entry->graph = graph;
		__assign_str(state);
	),
	TP_printk("graph=%u state=%s", __entry->graph, __get_str(state))
);

DEFINE_EVENT(audioreach_state, audioreach_graph_state,
	TP_PROTO(u32 graph, const char *state),
	TP_ARGS(graph, state)
);

DEFINE_EVENT(audioreach_state, audioreach_stream_state,
	TP_PROTO(u32 graph, const char *state),
	TP_ARGS(graph, state)
);

#endif /* _TRACE_AUDIOREACH_H */

#include <trace/define_trace.h>
