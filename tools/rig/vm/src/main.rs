// SPDX-License-Identifier: GPL-2.0

//! The program behind `scripts/vm`: one boot of a board, with its mock DSP.

mod board;
mod guest;
mod host;
mod kernel;
mod lockstep;
mod options;
mod ports;
mod qemu;
mod real_tree;
mod session;
mod usb;
mod verdict;

use anyhow::{anyhow, bail, ensure, Context, Result};
use mock_dsp::audio::{Pcm, PcmFormat};
use mock_dsp::outside::{command_for, Program};
use mock_dsp::report::MAINLINE_VIOLATIONS;
use mock_dsp::soc::memory::SharedMemory;
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use guest::Extras;
use host::{read, script, shown, CACHE, CHECKOUT};
use kernel::Kernel;
use options::{Options, Stack, USAGE};
use ports::{Names, Port};
use session::{Session, NO_DSP};
use usb::Usb;

const TROUBLE: u8 = 125;
const PORTS_HEADER: &str = "include/dt-bindings/sound/qcom,q6dsp-lpass-ports.h";

fn own_topology(options: &Options) -> Result<Vec<u8>> {
    read(
        &match (options.board.is_reference(), options.stack, options.machine) {
            (false, ..) => Path::new(CACHE)
                .join("firmware")
                .join(options.board.topology_path()),
            (true, Stack::Rust, Stack::Rust) => script("topology", &["reference"])?,
            (true, ..) => script("topology", &["reference-mainline"])?,
        },
    )
}

fn read_input(path: &Path) -> Result<Pcm> {
    let reader = hound::WavReader::open(path)?;
    let spec = reader.spec();
    ensure!((1..=8).contains(&spec.channels), "it has over 8 channels");
    let samples = reader.into_samples::<i32>();
    let samples = samples.map(|sample| Ok(sample? << (32 - spec.bits_per_sample)));
    Ok(Pcm {
        format: PcmFormat::new(spec.sample_rate, spec.channels.into(), 32),
        samples: samples.collect::<Result<_>>()?,
    })
}

/// Makes the output directory, without recordings that could pass for this run's.
fn prepare_output(out: &Path) -> Result<()> {
    fs::create_dir_all(out)?;
    for entry in fs::read_dir(out)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_sink = name.starts_with("sink-") && name.ends_with(".wav");
        if is_sink || ["usb.wav", "runs.txt", "first-sample.txt"].contains(&&*name) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

/// What the mock needs to know of the board that was laid out.
struct Layout {
    ports: Vec<Port>,
    has_usb: bool,
    /// The board's own device tree, if its codecs are real.
    real_tree: Option<Vec<u8>>,
}

/// Lays out the guest's files and device tree.
fn prepare_guest(
    options: &Options,
    kernel: &Kernel,
    names: &Names,
    scratch: &Path,
) -> Result<Layout> {
    let topology = match &options.topology {
        Some(path) if path != Path::new("full") => read(path)?,
        Some(_) if !options.board.is_reference() => {
            let name = format!("boards/{}", options.board.name);
            read(&script("topology", &[&name])?)?
        }
        _ => own_topology(options)?,
    };
    let image = scratch.join("run.erofs");
    let update = guest::unpack(options, &image)?;
    // A malformed file is for the drivers to refuse, on the board's usual card.
    let ports = names.ports_of(update.as_ref().unwrap_or(&topology));
    let ports = match ports.filter(|ports| !ports.is_empty()) {
        Some(ports) => ports,
        None => names
            .ports_of(&own_topology(options)?)
            .context("cannot read the topology")?,
    };
    let real_tree = options.board.real_tree.filter(|_| options.real_codecs);
    let has_usb = ports.iter().any(Port::is_usb);
    let overlay = has_usb.then(|| Path::new(CHECKOUT).join(options.board.usb_overlay()));
    let real_tree =
        real_tree.map(|name| real_tree::compile(&kernel.source, name, overlay.as_deref(), scratch));
    let real_tree = real_tree.transpose()?;
    let (source, dsp_firmware) = match &real_tree {
        Some(blob) => real_tree::audio_nodes(blob)
            .map(|(source, firmware)| (source, Some(firmware)))
            .context("cannot use the board's device tree")?,
        None => (options.board.device_tree(&ports), None),
    };
    let mut source = source.into_bytes();
    for path in &options.dts {
        source.extend(read(path)?);
    }
    qemu::make_device_tree(options, scratch, &source)?;
    let extras = Extras {
        topology: &topology,
        has_usb,
        dsp_firmware,
    };
    guest::pack(options, &kernel.installed, &extras, &image)?;
    Ok(Layout {
        ports,
        has_usb,
        real_tree,
    })
}

fn boot(options: &Options, kernel: &Kernel, scratch: &Path) -> Result<u8> {
    let out = options.out.clone().unwrap_or_else(|| scratch.join("out"));
    prepare_output(&out).with_context(|| format!("cannot write to {}", shown(&out)))?;
    let input = options.input.as_deref().map(|path| {
        read_input(path).with_context(|| format!("cannot use {} as input", shown(path)))
    });
    let input = input.transpose()?;
    let names = Names::read(&fs::read_to_string(kernel.source.join(PORTS_HEADER))?);
    let Layout {
        ports,
        has_usb,
        real_tree,
    } = prepare_guest(options, kernel, &names, scratch)?;

    let ram = SharedMemory::new("ram", qemu::RAM_SIZE)?;
    let mut qemu = qemu::command(options, &kernel.installed, scratch, &out, &ram.path());
    let usb = has_usb.then(|| Usb::new(options.usb, input.as_ref(), scratch, &out));
    let usb = usb.transpose()?.inspect(|usb| usb.attach(&mut qemu));
    let config = mock_dsp::Config {
        clock: options.clock,
        out: Some(out.clone()),
        input,
        port_names: ports::by_endpoint(&ports),
    };
    let mut program = options
        .dsp
        .as_deref()
        .map(command_for)
        .transpose()
        .context(NO_DSP)?;
    if let Some(program) = &mut program {
        program.stderr(fs::File::create(out.join("dsp-program.log"))?);
    }
    let mut session = Session::new(
        config,
        program,
        ram,
        names,
        usb,
        real_tree.as_deref(),
        scratch,
    )?;
    let report = session.runtime.dsp().soc().report.clone();
    if options.stack == Stack::C {
        MAINLINE_VIOLATIONS
            .into_iter()
            .for_each(|kind| report.allow(kind));
    }
    for command in &options.dspctl {
        session.control(command).map_err(|error| anyhow!(error))?;
    }

    let in_time = session.run(qemu.spawn().context("cannot start QEMU")?, options)?;
    let status = session.status();
    session.runtime.finish(&out)?;
    session.usb.map_or(Ok(()), Usb::finish)?;

    let log = String::from_utf8_lossy(&read(&out.join("dmesg"))?).replace('\r', "");
    fs::write(out.join("dmesg"), &log)?;
    let mut troubles: Vec<_> = report
        .violations()
        .iter()
        .take(10)
        .map(|line| format!("DSP {line}"))
        .collect();
    troubles.extend(
        verdict::kernel_trouble(&log).map(|lines| format!("the kernel reported:\n{lines}")),
    );
    if !in_time {
        troubles.push("timed out".into());
    } else if status.is_none() {
        troubles.push("the guest went down before the command ended".into());
    }
    troubles
        .iter()
        .for_each(|trouble| eprintln!("vm: {trouble}"));
    Ok(status.filter(|_| troubles.is_empty()).unwrap_or(TROUBLE))
}

fn run() -> Result<u8> {
    let Some(options) = Options::parse()? else {
        println!("{USAGE}");
        return Ok(0);
    };
    let Some(scratch) = env::var_os("AUDIOREACH_SCRATCH") else {
        bail!("run this through scripts/vm");
    };
    if options.abilities_only {
        let program = options.dsp.as_deref().context("--abilities needs --dsp")?;
        println!(
            "{}",
            command_for(program)
                .and_then(Program::abilities)
                .context(NO_DSP)?
        );
        return Ok(0);
    }
    if options.profile || options.clock == mock_dsp::Clock::Lockstep {
        script("internal/cargo", &["build", "--quiet", "-p", "qemu-plugin"])?;
    }
    let kernel = Kernel::prepare(&options, Path::new(&scratch))?;
    match options.build_only {
        true => Ok(0),
        false => boot(&options, &kernel, Path::new(&scratch)),
    }
}

fn main() -> ExitCode {
    ExitCode::from(run().unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        2
    }))
}
