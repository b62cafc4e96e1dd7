divert(-1)
# SPDX-License-Identifier: GPL-2.0
#
# Macros that describe AudioReach graphs in alsatplg's language.
#
# A graph is a front end (stream0, stream1, ...) or a back end (device105, ...). Its ids follow
# from its number N: subgraph 0x4001 + N, containers 0x4001 + N + 0x100 * i, and modules
# 0x6000 + 0x20 * N + i, where i counts from 0 in order of appearance.
# TOKENS are pairs such as `priority 3', named as in the table at the end of this file.

# Kinds of module: widget type, module id, most inputs, most outputs.
define(`WRITE_ENDPOINT',	`aif_in, 0x07001000, 0, 1')
define(`READ_ENDPOINT',		`aif_out, 0x07001001, 1, 0')
define(`GAIN',			`src, 0x07001002, 1, 1')
define(`PCM_CONVERTER',		`src, 0x07001003, 1, 1')
define(`PCM_ENCODER',		`encoder, 0x07001004, 1, 1')
define(`PCM_DECODER',		`decoder, 0x07001005, 1, 1')
define(`PULL_ENDPOINT',		`aif_in, 0x07001006, 0, 1')
define(`PUSH_ENDPOINT',		`aif_out, 0x07001007, 1, 0')
define(`PLACEHOLDER_ENCODER',	`encoder, 0x07001008, 1, 1')
define(`PLACEHOLDER_DECODER',	`decoder, 0x07001009, 1, 1')
define(`I2S_SINK',		`aif_in, 0x0700100a, 1, 0')
define(`I2S_SOURCE',		`aif_out, 0x0700100b, 0, 1')
define(`SAL',			`src, 0x07001010, 8, 1')
define(`SPLITTER',		`src, 0x07001011, 1, 4')
define(`IIR_FILTER',		`src, 0x07001014, 1, 1')
define(`MFC',			`src, 0x07001015, 1, 1')
define(`SOFT_PAUSE',		`src, 0x07001019, 1, 1')
define(`LOGGER',		`buffer, 0x0700101a, 1, 1')
define(`VOLUME_CONTROL',	`pga, 0x0700101b, 1, 1')
define(`FIR_FILTER',		`src, 0x07001022, 1, 1')
define(`CODEC_DMA_SINK',	`aif_in, 0x07001023, 1, 0')
define(`CODEC_DMA_SOURCE',	`aif_out, 0x07001024, 0, 1')
define(`NOISE_SUPPRESSOR',	`src, 0x07001031, 1, 1')
define(`USB_SINK',		`aif_in, 0x0700104f, 1, 0')
define(`USB_SOURCE',		`aif_out, 0x07001050, 0, 1')
define(`DISPLAY_PORT_SINK',	`aif_in, 0x07001069, 1, 0')
define(`SPEAKER_PROTECTION',	`src, 0x070010e2, 1, 1')
define(`SPEAKER_FEEDBACK',	`src, 0x070010e3, 1, 1')
define(`TDM_SINK',		`aif_in, 0x0700117c, 1, 0')
define(`TDM_SOURCE',		`aif_out, 0x0700117d, 0, 1')

define(`_SET', `define(`$1', eval(`$2'))')
# A module is named `name' in the current graph, and `graph.name' anywhere.
define(`_NAME', `ifelse(index(`$1', `.'), -1, `_GRAPH.$1', `$1')')
define(`INSTANCE', `indir(`_instance:'_NAME(`$1'))')
define(`_TUPLES', `
SectionData."$1".tuples "$1"
SectionVendorTuples."$1" { tokens "audioreach" tuples."word.$2" { $3 } }')
_SET(`_routes', 0)
define(`_ROUTE', `_SET(`_routes', _routes + 1)
SectionGraph."route`'_routes" { index 0 lines [ "$3, $2, $1" ] }')

# GRAPH(stream|device, NUMBER, playback|capture) begins a graph, and its first container. That has the
# tokens which FIRST_CONTAINER is defined as.
define(`GRAPH', `
define(`_GRAPH', `$1$2')
_SET(`_number', $2) _SET(`_modules', 0) _SET(`_containers', 0)
define(`_subgraph:$1$2', subgraph eval(0x4001 + $2) graph $2 performance 2
	ifelse($3, playback, `direction 2 scenario 1', `direction 1 scenario 2'))
CONTAINER(ifelse($1, stream, 1, 4), FIRST_CONTAINER)')
define(`FIRST_CONTAINER')

# CONTAINER(POSITION, [TOKENS], [STACK BYTES]) holds the modules that follow.
define(`CONTAINER', `
define(`_container', container eval(0x4001 + _number + 0x100 * _containers)
	container_type 0x0b001001 stack ifelse(`$3', `', 8192, `$3') position $1 domain 2 $2)
_SET(`_containers', _containers + 1)')

# MODULE(NAME, KIND, [TOKENS], [STREAM NAME])
define(`MODULE', `_MODULE(_GRAPH.$1, $2, $3, $4, $5, `$6', `$7')')
define(`_MODULE', `
_SET(`_instance:$1', 0x6000 + 0x20 * _number + _modules) _SET(`_modules', _modules + 1)
_SET(`_links:$1', 0)
SectionWidget."$1" {
	type "$2" no_pm true subseq 10 data [ "$1" ]
	ifelse(`$7', `', `', `stream_name "$7"')
}
_TUPLES($1, subgraph, indir(`_subgraph:'_GRAPH))
_TUPLES($1, container, _container)
_TUPLES($1, module, instance INSTANCE($1) module $3 inputs $4 outputs $5 source INSTANCE($1) $6)')

# LINK(FROM, OUTPUT PORT, TO, INPUT PORT) joins two modules.
define(`LINK', `_LINK(_NAME($1), $2, _NAME($3), $4, indir(`_links:'_NAME($1)))')
define(`_LINK', `
_SET(`_links:$1', $5 + 1)
_TUPLES($1, module, output$5 $2 input$5 $4 target$5 INSTANCE($3))
_ROUTE($1, , $3)')

# CHAIN(MODULE, MODULE, ...) joins each module to the next.
define(`CHAIN', `ifelse($#, 1, `', `LINK($1, 1, $2, 2) CHAIN(shift($@))')')

# CALIBRATION(MODULE, PARAMETER, WORD...) is sent to the module when its graph opens.
# The number of words must be even, as parameters are aligned to 8 bytes.
define(`CALIBRATION', `
SectionWidget."_NAME($1)".data [ "_NAME($1).$2" ]
SectionData."_NAME($1).$2".words "_HEX(eval(16 + 4 * ($# - 2)), 0x01001006, 0, 0,
	INSTANCE($1), $2, eval(4 * ($# - 2)), 0, shift(shift($@)))"')
define(`_HEX', `0x`'eval($1, 16, 8)`'ifelse($#, 1, `', `,_HEX(shift($@))')')

# VOLUME(MODULE, CONTROL) gives a VOLUME_CONTROL module its control.
define(`VOLUME', `
SectionWidget."_NAME($1)" { event_type 1 event_flags 15 mixer [ "$2" ] }
SectionControlMixer."$2" {
	channel.FL.reg 0 channel.FR.reg 0 max 65535
	ops.ctl { info "volsw" get 257 put 257 }
	VOLUME_SETTINGS
}')
define(`VOLUME_SETTINGS', `access [ read_write ]')

# MUTE(MODULE, CONTROL) gives it a switch, which is on for sound.
# The index sorts it last: alsatplg fails if a widget's control follows one that stands alone.
define(`MUTE', `
SectionControlMixer."$2" {
	index 1 channel.FL.reg -1 max 1
	ops.ctl { info "volsw" get 258 put 258 }
	access [ read_write ] data [ "$2" ]
}
_TUPLES($2, module, instance INSTANCE($1))')

# PARAMETER(MODULE, CONTROL, PARAMETER, MOST BYTES) makes a parameter a bytes control.
define(`PARAMETER', `
SectionControlBytes."$2" {
	max $4 data [ "$2" ]
	ifelse(eval($4 > 512), 1,
	`ops.ctl.info "bytes" extops.extctl { get 259 put 259 }
	access [ tlv_read tlv_write tlv_callback ]',
	`ops.ctl { info "bytes" get 259 put 259 }
	access [ read_write ]')
}
_TUPLES($2, module, instance INSTANCE($1) parameter $3)')

# MIXER(NAME, MODULE) is where other graphs enter the current one.
define(`MIXER', `
SectionWidget."$1" { type "mixer" no_pm true data [ "$1" ] }
_TUPLES($1, subgraph, indir(`_subgraph:'_GRAPH))
_ROUTE($1, , _NAME($2))')

# OUTPUT(NAME, MODULE) is where the current graph leaves for others.
define(`OUTPUT', `
define(`_output:$1', _NAME($2))
define(`_switch:$1', indir(`_subgraph:'_GRAPH))')

# SWITCHES(MIXER, OUTPUT...) makes the controls "MIXER OUTPUT".
define(`SWITCHES', `ifelse($#, 1, `', `
SectionWidget."$1".mixer [ "$2" ]
ifdef(`_declared:$2', `', `define(`_declared:$2')
SectionControlMixer."$2" {
	channel.FL.reg -1 max 1
	ops.ctl { info "volsw" get 256 put 256 }
	access [ read_write ] data [ "$2" ]
}
_TUPLES($2, subgraph, indir(`_switch:$2'))')
_ROUTE(indir(`_output:$2'), $2, $1)
ifelse($#, 2, `', `SWITCHES($1, shift(shift($@)))')')')

# TO_PORT(MODULE, STREAM NAME) and FROM_PORT(STREAM NAME, MODULE) attach a back end to its DAI.
define(`TO_PORT', `_ROUTE(_NAME($1), , $2)')
define(`FROM_PORT', `_ROUTE($1, , _NAME($2))')

# What a front end offers: formats, lowest and highest rate, fewest and most channels.
define(`ANY_FORMAT', ``"S16_LE,S24_LE,S24_3LE,S32_LE"', 8000, 192000, 1, 8')
define(`STEREO_48K', `"S16_LE", 48000, 48000, 2, 2')

# PCM(NAME, playback|capture, STREAM NAME, OFFER, [SETTINGS]) makes the current graph a device.
define(`PCM', `
SectionPCM."$1" { id _number dai."$1".id _number pcm."$2".capabilities "$3" $9 }
SectionPCMCapabilities."$3" {
	formats $4 rate_min $5 rate_max $6 channels_min $7 channels_max $8
}')

# LONG_NAME(NAME) has user space look for the use case profile NAME.conf, instead of the board's.
define(`LONG_NAME', `
SectionManifest."manifest".data [ "manifest" ]
SectionData."manifest".tuples "manifest"
SectionVendorTuples."manifest" { tokens "audioreach" tuples."string" { long_name "$1" } }')

divert(0)dnl
SectionVendorTokens."audioreach" {
	graph 1 subgraph 2 performance 3 direction 4 scenario 5

	container 100 container_type 101 stack 102 position 103 domain 104
	priority 150 heap 151 frame_us 152

	module 200 instance 201 inputs 202 outputs 203 source 208
	output0 206 input0 207 target0 209
	output1 210 input1 211 target1 212
	output2 213 input2 214 target2 215
	output3 216 input3 217 target3 218

	interface 250 interface_type 251 interleave 252 data_format 253
	data_line 256 word_select 257 log_code 259 log_tap 260 log_mode 261

	sync_source 262 data_out 263 slot_mask 264 slots 265 slot_width 266 sync_mode 267
	sync_inverted 268 sync_delay 269 interface_mode 270 qaif_type 271 lane_mask 272
	sync_rate 273 bit_clock 274

	parameter 300 long_name 301
}
