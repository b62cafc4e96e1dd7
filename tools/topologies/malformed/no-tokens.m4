# SPDX-License-Identifier: GPL-2.0
#
# A module widget with no private data.
include(`minimal.m4')

SectionWidget."stray" { type "src" no_pm true }
