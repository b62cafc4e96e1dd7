// SPDX-License-Identifier: GPL-2.0

//! The boards, and their device trees.

use crate::ports::Port;

pub struct Board {
    pub name: &'static str,
    compatible: &'static str,
    driver: &'static str,
    model: &'static str,
    /// The name of its device tree in the kernel, if the rig has models of its codecs.
    pub real_tree: Option<&'static str>,
}

pub static BOARDS: [Board; 7] = [
    Board {
        name: "qcs6490-rb3gen2",
        compatible: "qcom,qcs6490-rb3gen2-sndcard",
        driver: "qcs6490",
        model: "QCS6490-RB3Gen2",
        real_tree: Some("qcs6490-rb3gen2"),
    },
    Board {
        name: "qcs6490-dragon-q6a",
        compatible: "qcom,qcs6490-rb3gen2-sndcard",
        driver: "qcs6490",
        model: "QCS6490-Radxa-Dragon-Q6A",
        real_tree: Some("qcs6490-radxa-dragon-q6a"),
    },
    Board {
        name: "qcs6490-rubikpi3",
        compatible: "qcom,qcs6490-rb3gen2-sndcard",
        driver: "qcs6490",
        model: "QCS6490-Thundercomm-RubikPi3",
        real_tree: None,
    },
    Board {
        name: "qcm6490-idp",
        compatible: "qcom,qcm6490-idp-sndcard",
        driver: "qcm6490",
        model: "QCM6490-IDP",
        real_tree: None,
    },
    Board {
        name: "sm8550-hdk",
        compatible: "qcom,sm8550-sndcard",
        driver: "sm8550",
        model: "SM8550-HDK",
        real_tree: Some("sm8550-hdk"),
    },
    Board {
        name: "sm8550-qrd",
        compatible: "qcom,sm8550-sndcard",
        driver: "sm8550",
        model: "SM8550-QRD",
        real_tree: Some("sm8550-qrd"),
    },
    Board {
        name: "reference",
        compatible: "qcom,sm8550-sndcard",
        driver: "sm8550",
        model: "Reference",
        real_tree: None,
    },
];

const SPEAKERS: &str = "WSA_CODEC_DMA_RX_0";
/// The two ends of the reference board's codec-to-codec path.
const SIDETONE: [&str; 2] = ["TX_CODEC_DMA_TX_0", "RX_CODEC_DMA_RX_1"];

impl Board {
    pub fn is_reference(&self) -> bool {
        self.name == "reference"
    }

    /// The overlay that gives its device tree USB offload.
    pub fn usb_overlay(&self) -> String {
        let folder = "Documentation/sound/soc/audioreach/overlays";
        format!("{folder}/{}-usb-offload.dtso", self.driver)
    }

    /// Where the drivers look for the topology, under the firmware directory.
    pub fn topology_path(&self) -> String {
        format!("qcom/{}/{}-tplg.bin", self.driver, self.model)
    }

    /// What the board adds to QEMU's device tree: the DSP, and a link and a codec for each port.
    pub fn device_tree(&self, ports: &[Port]) -> String {
        let (compatible, model) = (self.compatible, self.model);
        let mut source = String::from(include_str!("dsp.dts"));
        source += &format!(
            r#"/ {{ sound: sound {{ compatible = "{compatible}"; model = "{model}"; }}; }};"#
        );
        if ports.iter().any(Port::is_usb) {
            source += include_str!("usb.dts");
        }
        let in_sidetone = |port: &&Port| self.is_reference() && SIDETONE.contains(&&*port.name);
        for port in ports {
            source += &link(port);
        }
        let sidetone: Vec<_> = ports.iter().filter(in_sidetone).collect();
        if let [Port { id: source_id, .. }, Port { id: sink_id, .. }] = sidetone[..] {
            let [microphone, speaker] = SIDETONE;
            source += &format!(
                r#"
                &q6apmbedai {{
                    dai@{source_id:x} {{ reg = <{source_id}>; qcom,codec-to-codec; }};
                    dai@{sink_id:x} {{ reg = <{sink_id}>; qcom,codec-to-codec; }};
                }};
                &sound {{ ignore-suspend-widgets = "{microphone} Mic", "{speaker} Speaker"; }};"#
            );
        }
        source
    }
}

fn link(port: &Port) -> String {
    let Port { id, name, .. } = port;
    let direction = if port.capture { "Capture" } else { "Playback" };
    let (codec, codec_dai) = match port.is_usb() {
        true => (String::new(), format!("&q6usbdai {id}")),
        false => (codec(port), format!("&codec{id}")),
    };
    format!(
        r#"{codec}
        &sound {{
            link{id}: port{id}-dai-link {{
                link-name = "{name} {direction}";
                cpu {{ sound-dai = <&q6apmbedai {id}>; }};
                codec {{ sound-dai = <{codec_dai}>; }};
                platform {{ sound-dai = <&q6apm>; }};
            }};
        }};"#
    )
}

/// Like the LPASS codecs, each takes a master clock and the two power votes.
fn codec(port: &Port) -> String {
    let Port { id, name, .. } = port;
    let flag = match &**name {
        SPEAKERS => "speaker-volumes;",
        _ if port.capture => "capture;",
        _ => "",
    };
    format!(
        r#"
        / {{
            codec{id}: codec-{name} {{
                compatible = "test,stand-in-codec";
                #sound-dai-cells = <0>;
                label = "{name}";
                clocks = <&q6prmcc 57 1>, <&q6prmcc 102 1>, <&q6prmcc 103 1>;
                {flag}
            }};
        }};"#
    )
}
