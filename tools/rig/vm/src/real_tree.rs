// SPDX-License-Identifier: GPL-2.0

//! Takes the audio nodes out of a board's own device tree, and gives them what they refer to.

use anyhow::{anyhow, Context, Result};
use mock_dsp::lpass::tree::{Node, Tree};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use crate::host::output_of;

/// What the compatible of an audio node has in it, apart from those below the GLINK edge.
const AUDIO: [&str; 5] = [
    "-sndcard",
    "qcom,wcd93",
    "-macro",
    "qcom,soundwire",
    "lpass-lpi-pinctrl",
];

/// The properties that refer to the rest of the board, and what counts their cells.
const REFERENCES: [(&str, &str); 6] = [
    ("-supply", ""),
    ("-gpios", "#gpio-cells"),
    ("pinctrl-0", ""),
    ("resets", "#reset-cells"),
    ("interrupts-extended", "#interrupt-cells"),
    ("sound-dai", "#sound-dai-cells"),
];

/// The property that shows what a node provides, and the driver that stands in for it.
const STAND_INS: [(&str, &str); 4] = [
    ("#gpio-cells", "test,stand-in-tlmm"),
    ("#reset-cells", "test,stand-in-resets"),
    ("#interrupt-cells", "test,stand-in-interrupts"),
    ("regulator-name", "regulator-fixed"),
];

fn compile_file(kernel_source: &Path, file: &Path, blob: &Path) -> Result<()> {
    let expanded = blob.with_extension("source");
    let mut cpp = Command::new("cpp");
    cpp.args(["-nostdinc", "-undef", "-D__DTS__", "-xassembler-with-cpp"]);
    cpp.arg("-I")
        .arg(kernel_source.join("scripts/dtc/include-prefixes"));
    fs::write(&expanded, output_of(cpp.arg(file))?)?;
    let mut dtc = Command::new("dtc");
    output_of(
        dtc.args(["-q", "-@", "-Idts", "-Odtb", "-o"])
            .args([blob, &expanded]),
    )
    .map(drop)
}

/// Compiles one of the kernel's device trees, with its labels, and applies an overlay to it.
pub fn compile(
    kernel_source: &Path,
    name: &str,
    overlay: Option<&Path>,
    scratch: &Path,
) -> Result<Vec<u8>> {
    let (blob, addition) = (scratch.join("real.dtb"), scratch.join("overlay.dtbo"));
    let file = kernel_source.join(format!("arch/arm64/boot/dts/qcom/{name}.dts"));
    compile_file(kernel_source, &file, &blob)?;
    if let Some(overlay) = overlay {
        compile_file(kernel_source, overlay, &addition)?;
        let mut apply = Command::new("fdtoverlay");
        output_of(
            apply
                .arg("-i")
                .arg(&blob)
                .arg("-o")
                .args([&blob, &addition]),
        )?;
    }
    Ok(fs::read(blob)?)
}

fn property((name, value): &(String, Vec<u8>)) -> String {
    let bytes: Vec<_> = value.iter().map(|byte| format!("{byte:02x}")).collect();
    format!("{name} = [{}];\n", bytes.join(" "))
}

/// Those of a node's properties that have these names, as source.
fn properties(node: &Node, names: &[&str]) -> String {
    let chosen = node
        .properties
        .iter()
        .filter(|(name, _)| names.contains(&&**name));
    chosen.map(property).collect()
}

struct Board<'a> {
    tree: &'a Tree,
    symbols: &'a Node,
}

impl Board<'_> {
    fn opening(&self, node: &Node, name: &str) -> String {
        let labels = self.symbols.properties.iter().map(|(label, _)| label);
        let own = labels.filter(|label| self.symbols.strings(label) == [&node.path]);
        own.fold(String::new(), |text, label| text + label + ": ") + name + " {\n"
    }

    /// The source of a node and all below it, to the byte.
    fn copy(&self, node: &Node) -> String {
        let properties = node.properties.iter().map(property);
        let children = node.children.iter().map(|child| self.copy(child));
        self.opening(node, &node.name) + &properties.chain(children).collect::<String>() + "};\n"
    }

    /// The nodes outside `audio` that it refers to.
    fn suppliers<'a>(&'a self, audio: &[&'a Node]) -> BTreeMap<&'a str, &'a Node> {
        let own: Vec<_> = audio.iter().flat_map(|node| node.family()).collect();
        let mut targets = self
            .tree
            .references(&self.tree.root, "interrupt-parent", "");
        for node in &own {
            for (name, _) in &node.properties {
                let kind = REFERENCES
                    .iter()
                    .filter(|(ending, _)| name.ends_with(ending));
                targets.extend(kind.flat_map(|(_, count)| self.tree.references(node, name, count)));
            }
        }
        let outside = targets.into_iter().map(|(node, _)| (&*node.path, node));
        outside
            .filter(|(path, _)| own.iter().all(|it| it.path != *path))
            .collect()
    }

    /// Stand-ins with the phandles and cells of the nodes. A pin state goes below its controller.
    fn stand_ins(&self, suppliers: &BTreeMap<&str, &Node>) -> Result<String> {
        let is_below =
            |node: &Node, parent: &Node| node.path.starts_with(&format!("{}/", parent.path));
        let mut source = String::new();
        for node in suppliers.values() {
            if suppliers.values().any(|parent| is_below(node, parent)) {
                continue;
            }
            let kind = STAND_INS
                .iter()
                .find(|(sign, _)| !node.bytes(sign).is_empty());
            let (sign, driver) =
                kind.with_context(|| format!("the rig has no stand-in for {}", node.path))?;
            let name = match node.blocks().is_empty() {
                true => format!("regulator-{}", node.cell("phandle").unwrap_or(0)),
                false => node.name.clone(),
            };
            source += &self.opening(node, &name);
            source += &format!("compatible = \"{driver}\";\n");
            source += &properties(node, &[sign, "phandle", "reg", "gpio-controller"]);
            if *sign == "#interrupt-cells" {
                source += "interrupt-controller;\n";
            }
            for state in suppliers.values().filter(|it| is_below(it, node)) {
                source += &self.copy(state);
            }
            source += "};\n";
        }
        Ok(source)
    }
}

/// Returns what to add to QEMU's device tree, and the name of the DSP's firmware.
pub fn audio_nodes(blob: &[u8]) -> Result<(String, String)> {
    let tree = &Tree::new(blob).map_err(|error| anyhow!(error))?;
    let symbols = tree
        .find(|node| node.name == "__symbols__")
        .context("it has no labels")?;
    let board = Board { tree, symbols };
    let gpr = tree
        .enabled("qcom,gpr")
        .next()
        .context("it has no qcom,gpr node")?;
    let dsp = tree
        .enabled("-adsp-pas")
        .next()
        .context("it has no audio DSP")?;
    let firmware = dsp
        .strings("firmware-name")
        .first()
        .map(|it| it.to_string());
    let firmware = firmware.context("its DSP has no firmware")?;

    let mut audio = tree.root.family();
    audio.retain(|node| AUDIO.iter().any(|text| node.compatible().contains(text)));
    let (in_soc, in_root): (Vec<&Node>, Vec<&Node>) =
        audio.iter().partition(|node| node.path.starts_with("/soc"));
    let [in_soc, in_root] =
        [in_soc, in_root].map(|nodes| nodes.iter().map(|it| board.copy(it)).collect::<String>());
    let identity = properties(&tree.root, &["model", "compatible"]);
    let interrupts = properties(&tree.root, &["interrupt-parent"]);
    audio.push(gpr);
    let (stand_ins, gpr) = (board.stand_ins(&board.suppliers(&audio))?, board.copy(gpr));

    // QEMU's SMMU takes one cell, where Qualcomm's takes two.
    let usb = match tree.enabled("qcom,q6usb").next() {
        Some(_) => "&q6usbdai { iommus = <&{/smmuv3@9050000} 0x180f>; };",
        None => "",
    };
    let source = format!(
        r#"/ {{
            {identity}
            {in_root}
            soc@0 {{
                compatible = "simple-bus";
                #address-cells = <2>;
                #size-cells = <2>;
                ranges;
                {interrupts}
                {stand_ins}
                {in_soc}
            }};
            remoteproc {{
                compatible = "test,stand-in-remoteproc";
                firmware-name = {firmware:?};
                clocks = <&{{/apb-pclk}}>;
                clock-names = "xo";
                glink-edge {{ label = "lpass"; {gpr} }};
            }};
        }};
        &q6apmdai {{ iommus = <&{{/smmuv3@9050000}} 0x1801>; }};
        {usb}
        "#
    );
    Ok((source, firmware))
}
