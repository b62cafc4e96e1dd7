# SPDX-License-Identifier: GPL-2.0
#
# A module widget that names its subgraph and container, but not itself.
include(`minimal.m4')

SectionWidget."stray" { type "src" no_pm true data [ "stray" ] }
_TUPLES(stray, subgraph, subgraph 0x4001 graph 0)
_TUPLES(stray, container, container 0x4001)
_TUPLES(stray, module, module 0x07001015)
