# SPDX-License-Identifier: GPL-2.0
#
# Parameters of 9 MiB in all, which is past the limit.
include(`minimal.m4')

define(`MEBIBYTES', `ifelse($1, 0, `',
	`PARAMETER(stream0.mfc, Parameter $1, $1, 1048584) MEBIBYTES(decr($1))')')
MEBIBYTES(9)
