// SPDX-License-Identifier: GPL-2.0

//! Ports and formats of routes, on the reference topology.

use crate::{
    audio::{Format, Sample},
    model::{Link, Topology},
    patchbay::{Crowded, Patchbay},
    topologies::reference,
};
use fastrand::Rng;
use std::collections::HashSet;

fn switch(topology: &Topology, source: u32, sink: u32) -> usize {
    let mut routes = topology.routes.iter();
    routes
        .find(|route| (route.source.graph, route.sink.graph) == (source, sink))
        .unwrap()
        .switch
}

fn links(patchbay: &Patchbay, topology: &Topology) -> Vec<Option<Link>> {
    patchbay.routes(topology).map(|(_, link)| link).collect()
}

#[test]
fn exactly_the_routes_in_use_have_ports_and_no_port_is_shared() {
    let topology = &reference();
    let mut refusals = 0;
    for seed in 0..50 {
        let mut rng = Rng::with_seed(seed);
        let mut patchbay = Patchbay::new(topology).unwrap();
        let (mut on, mut claimed) = (HashSet::new(), HashSet::new());
        for _ in 0..300 {
            let before = links(&patchbay, topology);
            let route = &topology.routes[rng.usize(..topology.routes.len())];
            let graph = if rng.bool() {
                route.source.graph
            } else {
                route.sink.graph
            };
            let outcome = match rng.bool() {
                true if on.remove(&route.switch) => {
                    patchbay.switch_off(topology, route.switch);
                    Ok(true)
                }
                true => patchbay
                    .switch_on(topology, route.switch)
                    .map(|()| on.insert(route.switch)),
                false if claimed.remove(&graph) => {
                    patchbay.release(topology, graph);
                    Ok(true)
                }
                false => patchbay
                    .claim(topology, graph)
                    .map(|()| claimed.insert(graph)),
            };
            if outcome.is_err() {
                refusals += 1;
                assert_eq!(
                    links(&patchbay, topology),
                    before,
                    "a refusal changes nothing"
                );
            }
            let mut ports = HashSet::new();
            for (route, link) in patchbay.routes(topology) {
                let both =
                    claimed.contains(&route.source.graph) && claimed.contains(&route.sink.graph);
                assert_eq!(
                    link.is_some(),
                    both && on.contains(&route.switch),
                    "seed {seed}"
                );
                if let Some(link) = link {
                    assert!(link.output % 2 == 1 && link.input % 2 == 0);
                    assert!(link.output < 2 * topology.module(link.source).unwrap().max_outputs);
                    assert!(link.input <= 2 * topology.module(link.sink).unwrap().max_inputs);
                    assert!(
                        ports.insert((link.source, link.output))
                            && ports.insert((link.sink, link.input))
                    );
                }
            }
        }
    }
    assert!(refusals > 0);
}

#[test]
fn an_open_front_end_without_a_splitter_refuses_a_second_switch() {
    let topology = &reference();
    let mut patchbay = Patchbay::new(topology).unwrap();
    patchbay
        .switch_on(topology, switch(topology, 3, 105))
        .unwrap();
    patchbay.claim(topology, 105).unwrap();
    patchbay.claim(topology, 3).unwrap();
    assert_eq!(
        patchbay.switch_on(topology, switch(topology, 3, 113)),
        Err(Crowded::Source(3))
    );
}

#[test]
fn a_front_end_converts_for_a_back_end_that_mixes_first() {
    let topology = &reference();
    let own = Format::new(44100, Sample::S32, 1).unwrap();
    let hardware = Format::new(48000, Sample::S16, 2).unwrap();
    let mut patchbay = Patchbay::new(topology).unwrap();
    patchbay
        .switch_on(topology, switch(topology, 0, 105))
        .unwrap();
    patchbay.claim(topology, 0).unwrap();
    assert_eq!(
        patchbay.output_format(topology, 0, own, |_| Some(hardware)),
        Ok(own)
    );
    patchbay.claim(topology, 105).unwrap();
    assert_eq!(
        patchbay.output_format(topology, 0, own, |_| Some(hardware)),
        Ok(hardware)
    );
}
