# SPDX-License-Identifier: GPL-2.0
#
# Ten times as large as the largest shipped topology.
include(`lib/audioreach.m4')
include(`lib/graphs.m4')
include(`lib/scaled.m4')

SCALED(87)
