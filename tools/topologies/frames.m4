# SPDX-License-Identifier: GPL-2.0
#
# Front ends with frames of several lengths. As on the shipped topologies, each ends in a logger.
include(`lib/audioreach.m4')
include(`lib/graphs.m4')

DMA_SINK(105, WSA_CODEC_DMA_RX_0, WSA_MACRO(1), SAL)
DMA_SINK(113, RX_CODEC_DMA_RX_0, RXTX_MACRO(1), LOGGER)

# FRAMED(PCM NUMBER, ENDPOINT KIND, MICROSECONDS)
define(`FRAMED', `
pushdef(`FIRST_CONTAINER', frame_us $3)
PLAYBACK_HEAD($1, MultiMedia`'incr($1), $2, STEREO_48K)
popdef(`FIRST_CONTAINER')
MODULE(logger, LOGGER, LOG_TOKENS)
CHAIN(VOLUME_MODULE, logger)
OUTPUT(MultiMedia`'incr($1), logger)
SWITCHES(WSA_CODEC_DMA_RX_0 Audio Mixer, MultiMedia`'incr($1))
SWITCHES(RX_CODEC_DMA_RX_0 Audio Mixer, MultiMedia`'incr($1))')

FRAMED(0, `WRITE_ENDPOINT', 1000)
FRAMED(1, `WRITE_ENDPOINT', 5000)
FRAMED(2, `WRITE_ENDPOINT', 10000)
FRAMED(3, `WRITE_ENDPOINT', 20000)
FRAMED(4, `PULL_ENDPOINT', 1000)
FRAMED(5, `PULL_ENDPOINT', 5000)
FRAMED(6, `PULL_ENDPOINT', 10000)
FRAMED(7, `PULL_ENDPOINT', 20000)
