divert(-1)
# SPDX-License-Identifier: GPL-2.0
#
# A board with every feature. Name its card, its PCMs and its ports, and end with CONNECT.
# That adds the PCMs from 8 on, and USB, and a switch between each PCM and each port.
include(`lib/audioreach.m4')divert(-1)
include(`lib/graphs.m4')divert(-1)

define(`SPLITTER', `src, 0x07001011, 1, 8')

define(`_APPEND', `ifdef(`$1', `define(`$1', defn(`$1')`, $2')', `define(`$1', `$2')')')
define(`_EACH', `ifelse(`$2', `', `', `$1(`$2') _EACH(`$1', shift(shift($@)))')')
define(`_MEDIA', `MultiMedia`'eval($1 + 1)')

# CARD(DRIVER, MODEL) says where `make boards' installs the file: as qcom/DRIVER/MODEL-tplg.bin.
define(`CARD')

# PLAYS(PCM NUMBER...) and RECORDS(PCM NUMBER...) make ordinary PCMs, with numbers below 8.
define(`PLAYS', `_EACH(`_PLAYS', $@)')
define(`RECORDS', `_EACH(`_RECORDS', $@)')
define(`_PLAYS', `_PLAYER($1, `WRITE_ENDPOINT')')
define(`_RECORDS', `_RECORDER($1, `READ_ENDPOINT')')
define(`_PLAYER', `
PLAYBACK_HEAD($1, _MEDIA($1), $2, ANY_FORMAT)
MODULE(mfc, MFC)
MODULE(splitter, SPLITTER)
CHAIN(VOLUME_MODULE, mfc, splitter)
OUTPUT(_MEDIA($1), splitter)
_APPEND(`_players', _MEDIA($1))')
define(`_RECORDER', `
CAPTURE($1, _MEDIA($1), $2, ANY_FORMAT)
_APPEND(`_recorders', _MEDIA($1))')

# PLAYS_COMPRESSED(PCM NUMBER) makes a gapless compress device.
define(`PLAYS_COMPRESSED', `
COMPRESSED_PLAYBACK($1, _MEDIA($1))
_APPEND(`_players', _MEDIA($1))')

# EFFECT(NAME, KIND, [MACROS]) puts a module behind the mixer of the next output. MACROS, such as
# CALIBRATION and PARAMETER, must be quoted.
define(`EFFECT', `_APPEND(`_effects', $1)
define(`_effect_modules', defn(`_effect_modules')`MODULE($1, $2, $3, $4, $5) $6')')

# _OUTPUT(PORT, NAME, STREAM NAME, `ENDPOINT KIND', TOKENS). The first one can be listened in on.
define(`_OUTPUT', `
GRAPH(device, $1, playback)
MODULE(mixer, SAL)
define(`_chain', `mixer')
ifdef(`_effects', `_effect_modules _APPEND(`_chain', defn(`_effects'))
	undefine(`_effects', `_effect_modules')')
ifdef(`_speaker', `', `define(`_speaker', $2)
	MODULE(echo, SPLITTER) OUTPUT($2, echo) _APPEND(`_chain', `echo')')
MODULE(endpoint, $4, data_format 1 $5, $3)
CHAIN(_chain, endpoint)
MIXER($2 Audio Mixer, mixer)
TO_PORT(endpoint, $3)
_APPEND(`_outputs', $2)')
define(`_INPUT', `
SOURCE($1, $2, $3, $4, $5, SPLITTER)
_APPEND(`_inputs', $2)')

# The ports, by their numbers and names in qcom,q6dsp-lpass-ports.h. The speakers come first.
# DMA_OUTPUT(PORT, NAME, MACRO), I2S_OUTPUT(PORT, NAME, INTERFACE'S NAME, TOKENS), and so on.
define(`DMA_OUTPUT', `_OUTPUT($1, $2, $2 Playback, `CODEC_DMA_SINK', $3)')
define(`DMA_INPUT', `_INPUT($1, $2, $2 Capture, `CODEC_DMA_SOURCE', $3)')
define(`I2S_OUTPUT', `_OUTPUT($1, $2, $3 MI2S Playback, `I2S_SINK', $4)')
define(`I2S_INPUT', `_INPUT($1, $2, $3 MI2S Capture, `I2S_SOURCE', $4)')
define(`DISPLAY_OUTPUT', `_OUTPUT($1, $2, $2 Playback, `DISPLAY_PORT_SINK')')

define(`_FEED', `SWITCHES($1 Audio Mixer, _players)')
define(`_TAP', `SWITCHES($1 Mixer, _inputs)')
define(`CONNECT', `
ifdef(`_speaker', `', `errprint(__file__:__line__: name an output before `CONNECT'
)m4exit(1)')
_PLAYER(8, `PULL_ENDPOINT')
_RECORDER(9, `PUSH_ENDPOINT')
PLAYS_COMPRESSED(10)
COMPRESSED_CAPTURE(11, _MEDIA(11)) _APPEND(`_recorders', _MEDIA(11))
CAPTURE(12, _MEDIA(12), READ_ENDPOINT, ANY_FORMAT)
SWITCHES(_MEDIA(12) Mixer, _speaker)
PLAYS(13)
RECORDS(14)
_OUTPUT(136, USB_RX, USB Playback, `USB_SINK')
_INPUT(153, USB_TX, USB Capture, `USB_SOURCE')
_EACH(`_FEED', _outputs)
_EACH(`_TAP', _recorders)')

divert(0)dnl
