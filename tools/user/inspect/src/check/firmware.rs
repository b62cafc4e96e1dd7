// SPDX-License-Identifier: GPL-2.0

//! The firmware's rules, as firmware.rst lists them.

use super::Findings;
use audioreach_core::topology::{Container, Module, Settings, Topology};
use audioreach_core::wire::*;
use std::collections::BTreeSet;

const SPECIALISED: u32 = 0x0b00_1000;
const CONTAINER_TYPES: [u32; 4] = [SPECIALISED, 0x0b00_1001, 0x0b00_1002, 0x0b00_100d];
const DOMAINS: [u32; 2] = [2, u32::MAX];
const FIRST_FREE_ID: u32 = 0x4001;
const SPLITTER: ModuleId = ModuleId(0x0700_1011);
const IIR_FILTER: ModuleId = ModuleId(0x0700_1014);
const GENERIC: &str = "make it a generic container: token 101 is 0x0b001001";

pub(super) fn check(topology: &Topology, findings: &mut Findings) {
    for container in topology.containers.iter() {
        let modules = topology.modules.iter();
        let modules: Vec<_> = modules.filter(|it| it.container == container.id).collect();
        check_properties(container, modules[0].name(), findings);
        check_neighbours(container, &modules, findings);
    }
    let interleaved = fed_interleaved(topology);
    for module in topology.modules.iter() {
        if module.instance.min(module.subgraph).min(module.container) < FIRST_FREE_ID {
            let cure =
                format!("number instances, subgraphs and containers from {FIRST_FREE_ID:#x}");
            findings.error(
                module.name(),
                "has an id that the firmware keeps for itself",
                cure,
            );
        }
        check_links(topology, module, findings);
        check_mixer(topology, module, findings);
        if interleaved.contains(&module.instance) {
            check_interleaved(module, findings);
        }
    }
    check_routes(topology, findings);
}

fn is_hardware(module: &Module) -> bool {
    matches!(module.settings, Settings::Hardware { .. })
}

fn check_properties(container: &Container, name: &str, findings: &mut Findings) {
    if !CONTAINER_TYPES.contains(&container.kind) {
        let kind = container.kind;
        let problem = format!("has container type {kind:#x}, which only older firmware opens");
        findings.error(name, problem, GENERIC);
    }
    if !DOMAINS.contains(&container.domain) {
        let problem = format!(
            "is in a container for processor domain {}",
            container.domain
        );
        findings.error(name, problem, "set token 104 to 2");
    }
    if container.heap.is_some_and(|heap| !matches!(heap, 1 | 2)) {
        findings.error(
            name,
            "is in a container with no known heap",
            "set token 151 to 1 or 2",
        );
    }
    if container.kind == SPECIALISED && (container.position == 4 || container.heap == Some(2)) {
        findings.error(
            name,
            "is in a specialised container with position 4 or heap 2",
            GENERIC,
        );
    }
}

fn check_neighbours(container: &Container, modules: &[&Module], findings: &mut Findings) {
    const MEMORY_ENDPOINTS: [ModuleId; 4] = [
        MODULE_ID_WR_SHARED_MEM_EP,
        MODULE_ID_RD_SHARED_MEM_EP,
        MODULE_ID_SH_MEM_PULL_MODE,
        MODULE_ID_SH_MEM_PUSH_MODE,
    ];
    for module in modules {
        let is_endpoint = is_hardware(module) || MEMORY_ENDPOINTS.contains(&module.id);
        if is_endpoint && container.kind == SPECIALISED {
            findings.error(
                module.name(),
                "is an endpoint in a specialised container",
                GENERIC,
            );
        }
        if module.id == MODULE_ID_SPR && modules.iter().any(|it| it.id == MODULE_ID_GAPLESS) {
            let problem = "shares a container with the gapless module, so tracks have gaps";
            findings.warning(module.name(), problem, "begin a new CONTAINER before it");
        }
    }
    for module in modules.iter().filter(|it| is_hardware(it)).skip(1) {
        let problem = "shares a container with another hardware endpoint, so neither starts";
        findings.error(module.name(), problem, "begin a new CONTAINER before it");
    }
}

fn check_links(topology: &Topology, module: &Module, findings: &mut Findings) {
    let (name, links) = (module.name(), &topology.links);
    for link in links.iter().filter(|it| it.source == module.instance) {
        if topology.module(link.sink).is_none() {
            let problem = format!(
                "has a link to instance {:#x}, which no module has",
                link.sink
            );
            findings.error(name, problem, "correct the target, or let LINK write it");
        }
        if link.output % 2 != 1 || link.input % 2 != 0 {
            let problem = format!(
                "has a link from port {} to port {}",
                link.output, link.input
            );
            findings.error(name, problem, "number outputs 1, 3, 5 and inputs 2, 4, 6");
        }
        if links.iter().filter(|it| it.shares_a_port(link)).count() > 1 {
            findings.error(
                name,
                "has a link on a port that another has too",
                "use a free port",
            );
        }
    }
    let inputs = links.iter().filter(|it| it.sink == module.instance).count();
    let outputs = links
        .iter()
        .filter(|it| it.source == module.instance)
        .count();
    let routes = &topology.routes;
    let is_entry = routes.iter().any(|it| it.sink.instance == module.instance);
    let is_exit = routes
        .iter()
        .any(|it| it.source.instance == module.instance);
    if inputs + usize::from(is_entry) > module.max_inputs as usize {
        findings.error(
            name,
            "has too few inputs for what leads to it",
            "put a SAL before it",
        );
    }
    if outputs + usize::from(is_exit) > module.max_outputs as usize {
        findings.error(
            name,
            "has too few outputs for what it leads to",
            "put a SPLITTER after it",
        );
    }
}

fn check_mixer(topology: &Topology, module: &Module, findings: &mut Findings) {
    let mut endpoints = topology
        .modules_of(module.graph)
        .filter(|it| is_hardware(it));
    let endpoint = endpoints.find(|it| it.max_outputs == 0);
    if module.id == MODULE_ID_SAL && endpoint.is_some_and(|it| it.container != module.container) {
        let problem =
            "is not in its endpoint's container, so pausing one stream silences the others";
        findings.warning(module.name(), problem, "put both in one container");
    }
}

/// Returns the instances that get playback as the host has interleaved it.
fn fed_interleaved(topology: &Topology) -> BTreeSet<u32> {
    let fixed = topology.links.iter().map(|it| (it.source, it.sink));
    let routed = topology
        .routes
        .iter()
        .map(|it| (it.source.instance, it.sink.instance));
    let edges: Vec<_> = fixed.chain(routed).collect();
    let is_from_host = |it: &&Module| {
        matches!(
            it.id,
            MODULE_ID_WR_SHARED_MEM_EP | MODULE_ID_SH_MEM_PULL_MODE
        )
    };
    let mut pending: Vec<_> = topology.modules.iter().filter(is_from_host).collect();
    let mut fed = BTreeSet::new();
    while let Some(module) = pending.pop() {
        if matches!(module.settings, Settings::Pcm { interleaving } if interleaving > PCM_INTERLEAVED)
        {
            continue;
        }
        for (_, sink) in edges.iter().filter(|it| it.0 == module.instance) {
            pending.extend(topology.module(*sink).filter(|_| fed.insert(*sink)));
        }
    }
    fed
}

fn check_interleaved(module: &Module, findings: &mut Findings) {
    let cure = "put a PCM_CONVERTER with `interleave 3' before it";
    match module.id {
        MODULE_ID_SAL => findings.error(
            module.name(),
            "gets interleaved audio, and gives silence",
            cure,
        ),
        MODULE_ID_VOL_CTRL | MODULE_ID_MFC | IIR_FILTER => findings.warning(
            module.name(),
            "gets interleaved audio, and does nothing",
            cure,
        ),
        _ => (),
    }
}

fn check_routes(topology: &Topology, findings: &mut Findings) {
    for route in topology.routes.iter() {
        let ends = [route.source, route.sink].map(|end| topology.module(end.instance));
        let [Some(exit), Some(entry)] = ends else {
            continue;
        };
        if exit.container == entry.container {
            let problem = format!("has a switch to {:?} within one container", entry.name());
            findings.error(
                exit.name(),
                problem,
                "give each graph containers of its own",
            );
        }
        let renews = matches!(exit.id, SPLITTER | MODULE_ID_SPR)
            || topology.last_converter(exit.graph).is_some();
        if topology.plays_for_host(exit.graph) && !renews {
            let problem = "ends a container without a converter, so a stream that is rerouted in a pause may stay silent";
            findings.warning(exit.name(), problem, "put an MFC or a SPLITTER after it");
        }
    }
}
