// SPDX-License-Identifier: GPL-2.0

//! The example overlays, applied to the kernel's own device trees.

use std::{fs, path::Path, process::Command};

use harness::{checkout, output_of, path_from};

fn compile(kernel: &Path, source: &Path, blob: &Path) {
    let text = blob.with_extension("source");
    let mut cpp = Command::new("cpp");
    cpp.args(["-nostdinc", "-undef", "-D__DTS__", "-xassembler-with-cpp"]);
    cpp.arg("-I")
        .arg(kernel.join("scripts/dtc/include-prefixes"));
    output_of(cpp.arg(source).arg("-o").arg(&text));
    let mut dtc = Command::new("dtc");
    output_of(dtc.args(["-q@", "-I", "dts", "-o"]).arg(blob).arg(text));
}

#[test]
fn overlays_fit_the_real_boards() {
    let kernel = path_from("scripts/internal/kernel", "--source");
    let dir = Path::new("/cache/results/usb.overlays");
    fs::create_dir_all(dir).unwrap();
    let [base, overlay, merged] = ["base.dtb", "usb.dtbo", "merged.dtb"].map(|name| dir.join(name));

    for (soc, board, stream_id) in [
        ("qcs6490", "qcs6490-rb3gen2", 0x180f),
        ("sm8550", "sm8550-hdk", 0x100b),
    ] {
        let source = format!("arch/arm64/boot/dts/qcom/{board}.dts");
        compile(&kernel, &kernel.join(source), &base);
        let source = format!("Documentation/sound/soc/audioreach/overlays/{soc}-usb-offload.dtso");
        compile(&kernel, &checkout(&source), &overlay);
        let mut apply = Command::new("fdtoverlay");
        output_of(
            apply
                .arg("-i")
                .arg(&base)
                .arg("-o")
                .args([&merged, &overlay]),
        );

        let get = |kind: &str, node: &str, property: &str| {
            let mut fdtget = Command::new("fdtget");
            let value = output_of(
                fdtget
                    .args(["-t", kind])
                    .arg(&merged)
                    .args([node, property]),
            );
            String::from_utf8(value).unwrap().trim_end().to_string()
        };
        let path = |label| get("s", "/__symbols__", label);
        let handle = |label| get("u", &path(label), "phandle");

        let usb = path("q6usbdai");
        assert_eq!(usb, path("q6apm") + "/usbd");
        assert_eq!(get("s", &usb, "compatible"), "qcom,q6usb");
        let iommus = format!("{} {stream_id} 0", handle("apps_smmu"));
        assert_eq!(get("u", &usb, "iommus"), iommus);
        assert_eq!(get("hu", &usb, "qcom,usb-audio-intr-idx"), "2");
        assert_eq!(get("hu", &path("usb_1"), "num-hc-interrupters"), "3");
        for (link, id) in [("playback", 136), ("capture", 153)] {
            let dai = |end| {
                get(
                    "u",
                    &format!("/sound/usb-{link}-dai-link/{end}"),
                    "sound-dai",
                )
            };
            assert_eq!(dai("codec"), format!("{} {id}", handle("q6usbdai")));
            assert_eq!(dai("cpu"), format!("{} {id}", handle("q6apmbedai")));
            assert_eq!(dai("platform"), handle("q6apm"));
        }
    }
}
