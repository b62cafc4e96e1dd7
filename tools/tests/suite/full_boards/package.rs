// SPDX-License-Identifier: GPL-2.0

//! `make boards`, and `bring-up` on what it installs.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
    sync::OnceLock,
};

use harness::{assert_says, make, output_of, path_from, steps::*, Vm, RB3};

use super::BOARDS;

const OUT: &str = "/cache/results/boards";

pub fn package() -> &'static Path {
    static PACKAGE: OnceLock<PathBuf> = OnceLock::new();
    PACKAGE.get_or_init(|| {
        assert_says(make(["boards", &format!("OUT={OUT}")]), true, "_all.deb");
        Path::new(OUT).join("audioreach-boards_1_all.deb")
    })
}

/// Every path below a folder, with its kind, size and target.
fn listing(root: &Path) -> Vec<String> {
    let mut find = Command::new("find");
    find.arg(root).args([
        "-type",
        "d",
        "-printf",
        "%P/\n",
        "-o",
        "-printf",
        "%P %y %s %T@ %l\n",
    ]);
    let text = String::from_utf8(output_of(&mut find)).unwrap();
    let mut lines: Vec<_> = text.lines().map(String::from).collect();
    lines.sort();
    lines
}

#[test]
fn installs_beside_the_distribution_and_leaves_no_trace() {
    let root = Path::new("/cache/results/boards-root");
    let _ = fs::remove_dir_all(root);
    let (usr, database) = (root.join("usr"), root.join("var/lib/dpkg"));
    for folder in [&usr.join("lib"), &usr.join("share/alsa"), &database] {
        fs::create_dir_all(folder).unwrap();
    }
    fs::write(database.join("status"), "").unwrap();
    let profiles = path_from("scripts/internal/test-input", "ucm");
    for (from, to) in [
        (Path::new("/cache/firmware"), "lib"),
        (&profiles, "share/alsa"),
    ] {
        output_of(Command::new("cp").arg("-a").arg(from).arg(usr.join(to)));
    }
    let dpkg = || {
        let mut dpkg = Command::new("dpkg");
        dpkg.arg(format!("--root={}", root.display()))
            .arg("--log=/dev/null");
        dpkg
    };

    let before = listing(&usr);
    output_of(dpkg().arg("--install").arg(package()));
    let during = listing(&usr);
    assert!(before.iter().all(|path| during.contains(path)));
    let count = |part: &str| during.iter().filter(|path| path.contains(part)).count();
    let added = |part| count(part) - before.iter().filter(|path| path.contains(part)).count();
    assert_eq!(
        [
            added("-tplg.bin f"),
            added("-full.conf f"),
            added(".dtbo f")
        ],
        [6, 6, 2]
    );
    let folder = listing(&Path::new(OUT).join("boards/usr"));
    let files = folder.iter().filter(|path| !path.ends_with('/'));
    assert_eq!(files.count(), added(" f "));

    output_of(dpkg().args(["--remove", "audioreach-boards"]));
    assert_eq!(listing(&usr), before);
}

/// The stand-in codecs lack the controls that the profiles set, so these are only read.
#[test]
#[ignore = "boots six times"]
fn every_board_finds_its_profile() {
    for (board, model) in BOARDS {
        let mut vm = Vm::labelled(board, board);
        vm.option("--unpack", package()).option("--boot", "uefi");
        let steps = run("cat /proc/asound/cards")
            .run("alsaucm -c hw:0 list _verbs list _devices/Full list _devices/USB");
        let steps = steps.when(
            !["qcs6490-rubikpi3", "qcm6490-idp"].contains(&board),
            |steps| steps.run("alsaucm -c hw:0 get PlaybackChannels/DisplayPort/Surround"),
        );
        vm.case("profile", steps, move |case| {
            let output = case.output();
            for word in [
                &format!("{model}-full"),
                ": HiFi\n",
                "FastOutput",
                "Echo",
                "USBInput",
            ] {
                assert!(output.contains(word), "{word} is not in {output}");
            }
        });
        vm.run();
    }
}

#[test]
#[ignore = "takes 3 minutes"]
fn bring_up_tries_every_route_and_knows_the_cure() {
    let mut vm = Vm::new(RB3);
    vm.option("--unpack", package());
    let bring_up = || run("audioreach-bring-up").outcome_as("status");
    let steps = run("amixer cset")
        .arg("name=DISPLAY_PORT_RX_0 Audio Mixer MultiMedia4")
        .arg("on")
        .run("amixer contents")
        .output_to("before")
        .then(bring_up())
        .run("amixer contents")
        .output_to("after");
    vm.case("whole", steps, |case| {
        let output = case.output();
        assert_eq!(case.number("status"), 0, "{output}");
        assert!(
            output.contains("topology: /lib/firmware/updates/"),
            "{output}"
        );
        // Five PCMs on four outputs, three on two inputs, and the echo reference.
        assert!(output.contains("routes: audio moves on 27\n"), "{output}");
        assert!(
            output.contains("no codec was set and nothing was played: device 10, device 11\n"),
            "{output}"
        );
        assert_eq!(case.text("before"), case.text("after"));
    });

    let lacking = |modules: &[u32]| {
        let refuse = |steps: Script, module: &u32| {
            steps.fault(Fault::Refuse.on("open").naming(*module).always())
        };
        script()
            .each(modules, refuse)
            .then(bring_up())
            .clear_faults()
    };
    let (pull, gapless, usb, mixer) = (0x0700_1006, 0x0700_104d, 0x0700_104f, 0x0700_1010);
    vm.case("lacks-extras", lacking(&[pull, gapless, usb]), |case| {
        let output = case.output();
        let failures: Vec<_> = output
            .lines()
            .filter(|it| it.starts_with("FAILED"))
            .collect();
        let expected = [
            ("USB_RX,", "overlay off"),
            ("device 10,", "unused"),
            ("device 8,", "unused"),
        ];
        assert_eq!((failures.len(), case.number("status")), (3, 1), "{output}");
        for (line, (part, cure)) in failures.iter().zip(expected) {
            assert!(line.contains(part) && line.contains(cure), "{line}");
        }
    });
    vm.case("lacks-mixers", lacking(&[mixer]), |case| {
        let verdict = "does not open WSA_CODEC_DMA_RX_0, and may lack one of its modules: remove audioreach-boards";
        assert!(case.output().contains(verdict), "{}", case.output());
    });
    vm.run();
}
