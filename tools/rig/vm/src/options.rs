// SPDX-License-Identifier: GPL-2.0

//! The command line of `scripts/vm`.

use anyhow::{anyhow, bail, Result};
use lexopt::prelude::*;
use mock_dsp::Clock;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::time::Duration;

use crate::board::{Board, BOARDS};

pub const USAGE: &str = "\
usage: scripts/vm [OPTION]... [-- 'SHELL COMMAND']
Boots a board under QEMU with a mock DSP, and runs the command, or a shell, once the card is up.
  --stack rust|c            whose AudioReach drivers to load
  --machine rust|c          whose machine driver; by default that of the stack
  --kernel NAME             release; debug, with KASAN, lockdep and CFI; faults; builtin;
                            no-revocation, without the last patch; unmended, without two fixes
                            of DPCM; or stock, without any
  --boot direct|uefi        through UEFI, the guest has DMI
  --package FILE            boot the kernel and modules of a package from `make deb` instead
  --board NAME              qcs6490-rb3gen2, qcs6490-dragon-q6a, qcs6490-rubikpi3, qcm6490-idp,
                            sm8550-hdk, sm8550-qrd or reference
  --codecs stand-in|real    real: the board's own device tree nodes and codec drivers
  --topology FILE|full      use this topology, or ours for the board; the card's back ends follow
  --unpack FILE             lay the files of a package, as from `make boards`, over the guest's
  --dts FILE                append this to the board's device tree source
  --add PATH                make a file or folder /in/<its name>
  --input WAV               what capture sources produce
  --dsp PROGRAM             have this program run the DSP's graphs, in place of the mock
  --clock NAME              elastic: the DSP waits for a late guest; realtime: it does not;
                            lockstep: nor does it, but time is the guest's count of instructions
  --usb emulated|qemu|none  the device to plug at boot, if the topology has a USB port
  --dspctl 'COMMAND'        run a dspctl command before the guest boots
  --hold MODULE             do not load this module automatically, or wait for the card
  --processors 2|1          with 1, a busy host slows the guest less, but hides races
  --append 'PARAMETERS'     add to the kernel's command line
  --timeout SECONDS         by default 600 for a command, and none for a shell
  --out DIR                 receives the guest's /out, dmesg, recordings and gpr.jsonl
  --count instructions      count those of the kernel while the guest's meter runs
  --abilities               print what the program of --dsp can do, and do not boot
  --build                   build everything, and do not boot
The exit status is the command's, or 125 after a kernel warning, a DSP violation or the timeout.";

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(600);

#[derive(Clone, Copy, PartialEq)]
pub enum Stack {
    Rust,
    C,
}

#[derive(Clone, Copy, PartialEq)]
pub enum UsbDevice {
    Emulated,
    Qemu,
    None,
}

pub struct Options {
    pub stack: Stack,
    pub machine: Stack,
    pub kernel: &'static str,
    pub uefi: bool,
    pub package: Option<PathBuf>,
    pub board: &'static Board,
    pub real_codecs: bool,
    pub topology: Option<PathBuf>,
    pub unpacked: Vec<PathBuf>,
    pub dts: Vec<PathBuf>,
    /// Each path, and the name that it has in the guest.
    pub added: Vec<(PathBuf, OsString)>,
    pub input: Option<PathBuf>,
    pub dsp: Option<PathBuf>,
    pub abilities_only: bool,
    pub clock: Clock,
    pub usb: UsbDevice,
    pub dspctl: Vec<String>,
    pub held: Vec<String>,
    pub processors: usize,
    pub append: Vec<String>,
    pub timeout: Option<Duration>,
    pub out: Option<PathBuf>,
    pub profile: bool,
    pub build_only: bool,
    pub command: Option<Vec<u8>>,
}

fn choose<T: Copy>(parser: &mut lexopt::Parser, choices: &[(&str, T)]) -> Result<T> {
    let given = parser.value()?;
    let found = choices.iter().find(|(name, _)| given == *name);
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
        anyhow!("{given:?} is not one of: {}", names.join(", "))
    })
}

impl Options {
    /// Returns nothing if help was asked for.
    pub fn parse() -> Result<Option<Self>> {
        const STACKS: [(&str, Stack); 2] = [("rust", Stack::Rust), ("c", Stack::C)];
        let mut options = Self {
            stack: Stack::Rust,
            machine: Stack::Rust,
            kernel: "release",
            uefi: false,
            package: None,
            board: &BOARDS[0],
            real_codecs: false,
            topology: None,
            unpacked: Vec::new(),
            dts: Vec::new(),
            added: Vec::new(),
            input: None,
            dsp: None,
            abilities_only: false,
            clock: Clock::Elastic,
            usb: UsbDevice::Emulated,
            dspctl: Vec::new(),
            held: Vec::new(),
            processors: 2,
            append: Vec::new(),
            timeout: None,
            out: None,
            profile: false,
            build_only: false,
            command: None,
        };
        let (mut machine, mut added_name, mut words) = (None, None, Vec::new());
        let parser = &mut lexopt::Parser::from_env();
        while let Some(argument) = parser.next()? {
            match argument {
                Long("stack") => options.stack = choose(parser, &STACKS)?,
                Long("machine") => machine = Some(choose(parser, &STACKS)?),
                Long("kernel") => {
                    let kernels = [
                        "release",
                        "debug",
                        "faults",
                        "builtin",
                        "no-revocation",
                        "unmended",
                        "stock",
                    ];
                    options.kernel = choose(parser, &kernels.map(|name| (name, name)))?
                }
                Long("boot") => {
                    options.uefi = choose(parser, &[("direct", false), ("uefi", true)])?
                }
                Long("package") => options.package = Some(parser.value()?.into()),
                Long("board") => {
                    options.board = choose(parser, &BOARDS.each_ref().map(|b| (b.name, b)))?
                }
                Long("codecs") => {
                    options.real_codecs = choose(parser, &[("stand-in", false), ("real", true)])?
                }
                Long("topology") => options.topology = Some(parser.value()?.into()),
                Long("unpack") => options.unpacked.push(parser.value()?.into()),
                Long("dts") => options.dts.push(parser.value()?.into()),
                // The script resolves links, and passes on the name that the user gave.
                Long("add-as") => added_name = Some(parser.value()?),
                Long("add") => {
                    let path = PathBuf::from(parser.value()?);
                    let name = added_name.take().or(path.file_name().map(Into::into));
                    let name = name.ok_or_else(|| anyhow!("{path:?} has no name"))?;
                    options.added.push((path, name));
                }
                Long("input") => options.input = Some(parser.value()?.into()),
                Long("dsp") => options.dsp = Some(parser.value()?.into()),
                Long("abilities") => options.abilities_only = true,
                Long("clock") => {
                    let clocks = [
                        ("elastic", Clock::Elastic),
                        ("realtime", Clock::Realtime),
                        ("lockstep", Clock::Lockstep),
                    ];
                    options.clock = choose(parser, &clocks)?;
                }
                Long("usb") => {
                    use UsbDevice::*;
                    let devices = [("emulated", Emulated), ("qemu", Qemu), ("none", None)];
                    options.usb = choose(parser, &devices)?;
                }
                Long("dspctl") => options.dspctl.push(parser.value()?.string()?),
                Long("hold") => options.held.push(parser.value()?.string()?),
                Long("processors") => options.processors = choose(parser, &[("2", 2), ("1", 1)])?,
                Long("append") => options.append.push(parser.value()?.string()?),
                Long("timeout") => {
                    let seconds = parser.value()?.parse::<f32>()?.min(1e9);
                    options.timeout = Some(Duration::try_from_secs_f32(seconds)?);
                }
                Long("out") => options.out = Some(parser.value()?.into()),
                Long("count") => options.profile = choose(parser, &[("instructions", true)])?,
                Long("build") => options.build_only = true,
                Long("help") | Short('h') => return Ok(None),
                Value(word) => words.push(word.into_vec()),
                other => bail!("{}; see --help", other.unexpected()),
            }
        }
        if options.kernel == "stock" {
            options.stack = Stack::C;
        }
        if options.real_codecs && options.board.real_tree.is_none() {
            bail!(
                "--codecs real needs a real board whose codecs have models, which {} is not",
                options.board.name
            );
        }
        if options.clock == Clock::Lockstep {
            options.processors = 1;
        }
        options.machine = machine.unwrap_or(options.stack);
        if !words.is_empty() {
            options.command = Some(words.join(&b' '));
            options.timeout.get_or_insert(DEFAULT_TIMEOUT);
        }
        Ok(Some(options))
    }
}
