// SPDX-License-Identifier: GPL-2.0

//! The emulated machine.

use anyhow::Result;
use mock_dsp::Clock;
use std::ffi::OsString;
use std::fs::{self, File};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use crate::host::{output_of, CACHE};
use crate::options::Options;

pub const RAM_SIZE: usize = 1 << 30;
const MACHINE: &str = "virt,highmem=off,iommu=smmuv3";
const UEFI: &str = "/usr/share/qemu-efi-aarch64/QEMU_EFI.fd";
/// The last parameter keeps a busy host from looking like a stalled guest.
const KERNEL_PARAMETERS: &str = "console=ttyAMA0 loglevel=7 no_console_suspend printk.devkmsg=on \
    root=/dev/vda rootfstype=erofs init=/boot-rig oops=panic panic=-1 rcupdate.rcu_cpu_stall_suppress=1";

/// An option that ends in a path. QEMU takes a doubled comma for text.
pub fn with_path(start: &str, path: &Path) -> OsString {
    let parts: Vec<_> = path.as_os_str().as_bytes().split(|&b| b == b',').collect();
    OsString::from_vec([start.as_bytes(), &parts.join(&b",,"[..])].concat())
}

fn machine(options: &Options) -> Command {
    let mut qemu = Command::new("setpriv");
    qemu.args(["--pdeathsig", "KILL", "qemu-system-aarch64", "-nodefaults"]);
    qemu.args([
        "-display",
        "none",
        "-accel",
        "tcg,tb-size=256",
        "-machine",
        MACHINE,
    ]);
    qemu.args([
        "-cpu",
        "cortex-a57",
        "-smp",
        &options.processors.to_string(),
    ]);
    if options.uefi {
        // With ACPI, the firmware would keep the device tree from the kernel.
        qemu.args(["-machine", "acpi=off", "-bios", UEFI]);
        qemu.args(["-smbios", "type=2,manufacturer=Rig,product=Board"]);
    }
    qemu.args(["-m", &format!("{RAM_SIZE}B")]);
    qemu
}

/// The power button has no driver here, and makes the kernel warn of its GPIO controller in the
/// sixth system sleep.
const REMOVALS: &[u8] = b"/ { /delete-node/ gpio-keys; };\n";

/// Adds `additions` to QEMU's own device tree, as `board.dtb` in `scratch`.
pub fn make_device_tree(options: &Options, scratch: &Path, additions: &[u8]) -> Result<()> {
    let (blob, source) = (scratch.join("board.dtb"), scratch.join("board.dts"));
    let mut dump = machine(options);
    dump.arg("-machine").arg(with_path("dumpdtb=", &blob));
    // Nothing is reported unless it fails.
    let dumped = dump.output()?;
    anyhow::ensure!(
        dumped.status.success(),
        "{}",
        String::from_utf8_lossy(&dumped.stderr)
    );
    let own = output_of(
        Command::new("dtc")
            .args(["-q", "-Idtb", "-Odts"])
            .arg(&blob),
    )?;
    fs::write(&source, [own.as_bytes(), REMOVALS, additions].concat())?;
    output_of(
        Command::new("dtc")
            .args(["-q", "-Odtb", "-o"])
            .args([blob, source]),
    )
    .map(drop)
}

/// The command that boots the guest, with the sockets and files in `scratch`.
pub fn command(options: &Options, kernel: &Path, scratch: &Path, out: &Path, ram: &str) -> Command {
    let mut qemu = machine(options);
    let mut add = |option: &str, value: OsString| _ = qemu.arg(option).arg(value);
    let socket = |id: &str| with_path(&format!("socket,id={id},path="), &scratch.join(id));

    let memory = format!("memory-backend-file,id=ram,share=on,size={RAM_SIZE},mem-path={ram}");
    add("-object", memory.into());
    add("-machine", "memory-backend=ram".into());
    add("-name", "rig,debug-threads=on".into());
    add("-kernel", kernel.join("Image").into());
    add("-dtb", scratch.join("board.dtb").into());
    add(
        "-append",
        format!("{KERNEL_PARAMETERS} {}", options.append.join(" ")).into(),
    );
    add(
        "-chardev",
        with_path("file,id=console,path=", &out.join("dmesg")),
    );
    add("-serial", "chardev:console".into());
    add("-qtest", with_path("unix:", &scratch.join("qtest")));
    add("-qtest-log", "none".into());
    add("-chardev", socket("glink"));
    add("-device", "ivshmem-doorbell,chardev=glink".into());
    if options.real_codecs {
        add("-chardev", socket("registers"));
        add("-device", "ivshmem-doorbell,chardev=registers".into());
    }

    let is_lockstep = options.clock == Clock::Lockstep;
    if options.profile || is_lockstep {
        // An instruction takes a nanosecond, so a slow host adds no timer ticks. In lockstep, an
        // idle guest does not wait for the host's clock either.
        let sleep = if is_lockstep { "off" } else { "on" };
        add("-icount", format!("shift=0,sleep={sleep}").into());
        let mut plugin = OsString::from(format!("{CACHE}/cargo-target/debug/libqemu_plugin.so"));
        plugin.extend(options.profile.then(|| with_path(",profile=", out)));
        plugin.extend(is_lockstep.then(|| with_path(",lockstep=", &scratch.join("lockstep"))));
        add("-plugin", plugin);
    }
    if is_lockstep {
        // Each thread has to be looked at in every step.
        add("-object", "main-loop,id=loop,thread-pool-max=1".into());
    }
    add("-global", "virtio-mmio.force-legacy=false".into());
    let images = [
        Path::new(CACHE).join("guest/root.erofs"),
        scratch.join("run.erofs"),
    ];
    for (index, image) in images.iter().enumerate() {
        let drive = format!("if=none,id=disk{index},format=raw,readonly=on,file=");
        add("-drive", with_path(&drive, image));
        let device = format!("virtio-blk-device,drive=disk{index},bus=virtio-mmio-bus.{index}");
        add("-device", device.into());
    }
    for (tag, path) in [("out", out), ("results", &scratch.join("results"))] {
        let folder = format!("local,id={tag},security_model=none,multidevs=remap,path=");
        add("-fsdev", with_path(&folder, path));
        add(
            "-device",
            format!("virtio-9p-device,fsdev={tag},mount_tag={tag}").into(),
        );
    }
    add("-device", "virtio-serial-device,max_ports=3".into());
    add("-chardev", socket("dspctl"));
    add("-device", "virtserialport,chardev=dspctl,nr=1".into());
    if options.command.is_none() {
        add("-chardev", "stdio,id=shell,signal=off".into());
        add("-device", "virtconsole,chardev=shell".into());
    } else {
        qemu.stdin(Stdio::null());
    }
    qemu.arg("-no-reboot");
    qemu
}

/// Tells whether QEMU is working, or would be if the host gave it a processor.
pub struct Activity(Vec<File>);

impl Activity {
    /// Returns nothing until all of the guest's processors have threads.
    pub fn of(qemu: &Child, processors: usize) -> Option<Self> {
        let threads = fs::read_dir(format!("/proc/{}/task", qemu.id())).ok()?;
        let mut processor_threads = processors;
        let watched = threads.flatten().filter(|thread| {
            let name = fs::read_to_string(thread.path().join("comm")).unwrap_or_default();
            if name.starts_with("ALL CPUs") {
                processor_threads = 1;
            }
            name.contains("CPU") || thread.file_name() == *qemu.id().to_string()
        });
        let files = watched.filter_map(|thread| File::open(thread.path().join("stat")).ok());
        Some(Self(files.collect())).filter(|activity| activity.0.len() > processor_threads)
    }

    pub fn is_busy(&self) -> bool {
        self.0.iter().any(|stat| {
            let mut start = [0; 40];
            stat.read_at(&mut start, 0).is_ok() && start.windows(3).any(|text| text == b") R")
        })
    }
}
