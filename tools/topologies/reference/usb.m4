# SPDX-License-Identifier: GPL-2.0
#
# USB offload.

SINK(136, USB_RX, USB Playback, USB_SINK, , SAL)
SWITCHES(USB_RX Audio Mixer, MultiMedia1, MultiMedia2, MultiMedia5)

SOURCE(153, USB_TX, USB Capture, USB_SOURCE, , SPLITTER)
SWITCHES(MultiMedia3 Mixer, USB_TX)
