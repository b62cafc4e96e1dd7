// SPDX-License-Identifier: GPL-2.0

//! What ASoC and the back ends need of a topology, to make a card of it.

use super::Findings;
use abstractions::file::{Element, File, Route};
use audioreach_core::lpass;
use audioreach_core::topology::{Settings, Topology};
use std::collections::BTreeSet;

/// The bytes that ALSA keeps of a control's name.
const NAME_LENGTH: usize = 43;

pub(super) fn check(file: File<'_>, topology: &Topology, findings: &mut Findings) {
    let (mut widgets, mut switches) = (BTreeSet::new(), BTreeSet::new());
    let (mut controls, mut numbers, mut routes) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    for element in file.elements() {
        match element {
            Element::Widget(widget) if !widgets.insert(widget.name) => {
                findings.error(widget.name, "is the name of two widgets", "rename one");
            }
            Element::Pcm(pcm) if !numbers.insert(pcm.number) => {
                let problem = format!("has number {}, as another PCM does", pcm.number);
                findings.error(pcm.name, problem, "give it a free number");
            }
            Element::Control(control) => {
                let widget = control.widget.map(|it| it.name);
                switches.extend(widget.zip(Some(control.name)));
                let name =
                    widget.map_or(control.name.into(), |it| format!("{it} {}", control.name));
                if !controls.insert(name.bytes().take(NAME_LENGTH).collect::<Vec<_>>()) {
                    let problem =
                        format!("begins with the same {NAME_LENGTH} bytes as another control");
                    findings.error(&name, problem, "shorten it, since ALSA keeps no more");
                }
            }
            Element::Route(route) => routes.push(route),
            _ => (),
        }
    }
    // Each front end has a widget for its stream, as each port has.
    let devices = tplg::Topology::parse(file.bytes())
        .unwrap_or_default()
        .devices;
    widgets.extend(
        devices
            .iter()
            .flat_map(|it| &it.streams)
            .map(String::as_str),
    );
    widgets.extend(lpass::ports().filter_map(|port| port.stream.to_str().ok()));
    check_routes(&routes, &widgets, &switches, findings);
    check_ports(topology, findings);
}

fn check_routes(
    routes: &[Route<'_>],
    widgets: &BTreeSet<&str>,
    switches: &BTreeSet<(&str, &str)>,
    findings: &mut Findings,
) {
    for route in routes {
        for (end, other) in [(route.source, route.sink), (route.sink, route.source)] {
            if !widgets.contains(end) {
                let problem =
                    format!("has a route to {end:?}, which is no widget and no port's stream");
                let cure = "correct the name; a port's is like \"WSA_CODEC_DMA_RX_0 Playback\"";
                findings.error(other, problem, cure);
            }
        }
        if !route.control.is_empty() && !switches.contains(&(route.sink, route.control)) {
            let problem = format!("has no switch {:?} for a route into it", route.control);
            findings.error(route.sink, problem, "add the switch, as SWITCHES does");
        }
    }
}

fn check_ports(topology: &Topology, findings: &mut Findings) {
    for module in topology.modules.iter() {
        let is_endpoint = matches!(module.settings, Settings::Hardware { .. });
        let has_dai = lpass::ports().any(|port| port.id == module.graph)
            || topology.front_end(module.graph).is_some();
        if is_endpoint && !has_dai {
            let problem = format!("is in graph {}, and no port has that number", module.graph);
            let cure = "take the number from qcom,q6dsp-lpass-ports.h";
            findings.error(module.name(), problem, cure);
        }
    }
}
