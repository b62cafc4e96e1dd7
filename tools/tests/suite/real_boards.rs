// SPDX-License-Identifier: GPL-2.0

//! The kernel's own device trees of real boards ask for nothing that our drivers lack.

use std::{collections::BTreeSet, fs, path::Path, process::Command};

use fdt::{node::FdtNode, Fdt};
use harness::{output_of, path_from, read_text, steps::*, Vm, RB3};

const BOARDS: [&str; 3] = ["qcs6490-rb3gen2", "qcs6490-radxa-dragon-q6a", "sm8550-hdk"];

/// What the enabled nodes of a device tree need from the AudioReach drivers.
struct Needs {
    /// The most specific compatible of each node.
    compatibles: BTreeSet<String>,
    ports: BTreeSet<u32>,
    clocks: BTreeSet<u32>,
}

fn compile(source: &Path, board: &str, scratch: &Path) -> Vec<u8> {
    let mut cpp = Command::new("cpp");
    cpp.args(["-nostdinc", "-undef", "-D__DTS__", "-xassembler-with-cpp"]);
    cpp.arg("-I")
        .arg(source.join("scripts/dtc/include-prefixes"));
    cpp.arg(source.join(format!("arch/arm64/boot/dts/qcom/{board}.dts")));
    let expanded = scratch.join(format!("{board}.dts"));
    fs::write(&expanded, output_of(&mut cpp)).unwrap();
    output_of(Command::new("dtc").args(["-q", "-O", "dtb"]).arg(expanded))
}

/// Returns `node` and all that is below it, without what is disabled.
fn enabled<'b, 'a>(node: FdtNode<'b, 'a>) -> Vec<FdtNode<'b, 'a>> {
    let status = node.property("status").and_then(|it| it.as_str());
    if status.is_some_and(|status| status != "okay") {
        return Vec::new();
    }
    let below = node.children().flat_map(enabled);
    [node].into_iter().chain(below).collect()
}

fn compatible<'a>(node: &FdtNode<'_, 'a>) -> Option<&'a str> {
    Some(node.compatible()?.first())
}

fn cells(node: &FdtNode, property: &str) -> Vec<u32> {
    let bytes = node.property(property).map_or(&[][..], |it| it.value);
    let cell = |bytes: &[u8]| u32::from_be_bytes(bytes.try_into().unwrap());
    bytes.chunks(4).map(cell).collect()
}

/// Returns the first cell of each entry of `property` that refers to a `provider`.
fn specifiers(nodes: &[FdtNode], property: &str, count: &str, provider: &str) -> BTreeSet<u32> {
    let mut found = BTreeSet::new();
    for node in nodes {
        let list = cells(node, property);
        let mut rest = list.as_slice();
        while let [phandle, tail @ ..] = rest {
            // An empty entry, or one for a disabled provider, whose length is then unknown.
            let Some(target) = nodes.iter().find(|it| cells(it, "phandle") == [*phandle]) else {
                break;
            };
            if compatible(target) == Some(provider) {
                found.insert(tail[0]);
            }
            rest = &tail[cells(target, count).first().map_or(0, |n| *n as usize)..];
        }
    }
    found
}

fn needs(blob: &[u8]) -> Needs {
    let tree = Fdt::new(blob).unwrap();
    let nodes = enabled(tree.find_node("/").unwrap());
    let is_ours = |node: &&FdtNode| {
        compatible(node).is_some_and(|it| it == "qcom,gpr" || it.ends_with("-sndcard"))
    };
    let ours = nodes.iter().filter(is_ours).flat_map(|node| enabled(*node));
    Needs {
        compatibles: ours
            .filter_map(|it| Some(compatible(&it)?.into()))
            .collect(),
        ports: specifiers(
            &nodes,
            "sound-dai",
            "#sound-dai-cells",
            "qcom,q6apm-lpass-dais",
        ),
        clocks: specifiers(&nodes, "clocks", "#clock-cells", "qcom,q6prm-lpass-clocks"),
    }
}

/// Returns the names that the bindings have for a number, as the drivers abbreviate them.
fn names(header: &str, number: u32, is_clock: bool) -> Vec<String> {
    let defines = header.lines().filter_map(|line| {
        let mut words = line.strip_prefix("#define")?.split_whitespace();
        Some((words.next()?, words.next()?.parse::<u32>().ok()?))
    });
    let abbreviate = |name: &str| match name.split_once("_MI2S_") {
        _ if name == "DISPLAY_PORT_RX" => "DISPLAY_PORT_RX_0".into(),
        Some(("PRIMARY", way)) => format!("PRI_MI2S_{way}"),
        Some(("SECONDARY", way)) => format!("SEC_MI2S_{way}"),
        _ => name.trim_end_matches("_VOTE").into(),
    };
    defines
        .filter(|&(name, value)| value == number && name.starts_with("LPASS_") == is_clock)
        .map(|(name, _)| abbreviate(name))
        .collect()
}

#[test]
fn have_a_driver_for_every_node_port_and_clock() {
    let source = path_from("scripts/internal/kernel", "--source");
    let header = read_text(&source.join("include/dt-bindings/sound/qcom,q6dsp-lpass-ports.h"));
    let mut vm = Vm::new(RB3);
    vm.functions(include_str!("real_boards/functions.sh"));

    for board in BOARDS {
        let needs = needs(&compile(&source, board, &vm.data()));
        let header = &header;
        let steps = call("save_what_the_drivers_offer");
        vm.case(board, steps, move |case| {
            // The bus, two services, their three children and the card.
            assert_eq!(needs.compatibles.len(), 7, "{:?}", needs.compatibles);
            for compatible in &needs.compatibles {
                let alias = format!("of:N*T*C{compatible}C* audioreach_");
                assert!(case.text("aliases").contains(&alias), "{compatible}");
            }

            for (file, numbers) in [("ports", &needs.ports), ("clocks", &needs.clocks)] {
                let offered = case.text(file);
                assert!(numbers.len() >= 2, "{board} uses only {file} {numbers:?}");
                for &number in numbers {
                    let names = names(header, number, file == "clocks");
                    let is_offered = offered.lines().any(|it| names.iter().any(|n| n == it));
                    assert!(is_offered, "no {names:?} ({number}) among the {file}");
                }
            }
        });
    }
    vm.run();
}
