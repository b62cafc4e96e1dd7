# SPDX-License-Identifier: GPL-2.0

# These reach the scripts as text, through the environment, whatever characters they hold.
override FILE := $(value FILE)
override BOARD := $(value BOARD)
override TEST := $(value TEST)
override CASE := $(value CASE)
override AUDIOREACH_KERNEL := $(value KERNEL)
override AUDIOREACH_STACK := $(value STACK)
override AUDIOREACH_DSP := $(value DSP)
override ROUNDS := $(value ROUNDS)
override CONFIG := $(value CONFIG)
override OUT := $(value OUT)
override KDIR := $(value KDIR)
override BIN := $(value BIN)
override REVOCATION := $(value REVOCATION)
export FILE BOARD TEST CASE ROUNDS CONFIG OUT KDIR BIN REVOCATION
export AUDIOREACH_KERNEL AUDIOREACH_STACK AUDIOREACH_DSP

# Kbuild and cargo choose their own parallelism.
.NOTPARALLEL:
.PHONY: help run test test-failures test-long test-recipes bench build lint install uninstall deb boards patches

help:
	@echo 'make run              play a clip through the drivers, under QEMU'
	@echo '     FILE=song.wav    play this file instead, or any other that ffmpeg decodes'
	@echo '     BOARD=NAME       on qcs6490-rb3gen2, sm8550-hdk or reference'
	@echo 'make test             run every test'
	@echo '     TEST=WORD        only those with WORD in their name'
	@echo '     CASE=WORD        and of their cases, only those with WORD in theirs'
	@echo '     KERNEL=NAME      all on one kernel: release, debug, faults or builtin'
	@echo '     DSP=PROGRAM      with this program in the place of the mock DSP'
	@echo 'make test-failures    run every failure case on the debug kernel'
	@echo '     STACK=c          with the C drivers'
	@echo 'make test-long        run the tests that take long; TEST selects among them'
	@echo 'make test-recipes BIN=DIR  run the recipes of the manual with your arm64 programs'
	@echo 'make bench            measure the C and the Rust drivers, and compare them'
	@echo '     ROUNDS=N         this many times; 3 by default'
	@echo 'make build            build the kernel, the drivers and the rig'
	@echo 'make lint             check formatting and style'
	@echo 'make install KDIR=PATH    graft the drivers into your Linux 7.3 tree'
	@echo '     REVOCATION=no        without the patch that revokes open files'
	@echo 'make uninstall KDIR=PATH  take them out again'
	@echo 'make deb              make an arm64 kernel package, in out/ or in OUT=DIR'
	@echo '     CONFIG=FILE      from your configuration, not that of the rig'
	@echo 'make boards           package full topologies and profiles for real boards, in out/ or OUT=DIR'
	@echo 'make patches          write a patch series, to out/patches or to OUT=DIR'
	@echo
	@echo 'Each target fetches and builds what it needs. KDIR=PATH uses your Linux 7.3 tree.'

run:
	@scripts/internal/run "$$FILE" "$$BOARD"

test:
	@scripts/internal/test "$$TEST" "$$CASE"

test-failures:
	@scripts/internal/test-failures

test-long:
	@scripts/internal/test --long "$$TEST" "$$CASE"

test-recipes:
	@scripts/internal/test-recipes "$$BIN"

bench:
	@scripts/internal/bench "$$ROUNDS"

build:
	@scripts/vm --build

lint:
	@scripts/internal/lint

install:
	@scripts/internal/install

uninstall:
	@scripts/internal/install --undo

deb:
	@scripts/internal/deb "$${OUT:-out}" "$$CONFIG"

boards:
	@scripts/internal/boards "$${OUT:-out}"

patches:
	@scripts/internal/series "$${OUT:-out/patches}"
