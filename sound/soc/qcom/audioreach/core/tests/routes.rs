// SPDX-License-Identifier: GPL-2.0

//! Ports and formats of routes, on the reference topology.

use crate::topologies::reference;
use audioreach_core::{
    audio::{Format, Sample},
    plan::{output_format, Crowded, Patchbay},
    topology::{Link, Route, Topology},
};
use fastrand::Rng;
use std::collections::{BTreeSet, HashSet};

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

/// Whether a route could have a link beside `others`.
fn fits(topology: &Topology, route: &Route, others: impl Iterator<Item = Link> + Clone) -> bool {
    let all = others.chain(topology.links.iter().copied());
    let [source, sink] =
        [route.source, route.sink].map(|end| topology.module(end.instance).unwrap());
    let outputs = all.clone().filter(|link| link.source == source.instance);
    let inputs = all.filter(|link| link.sink == sink.instance);
    outputs.count() < source.max_outputs as usize && inputs.count() < sink.max_inputs as usize
}

#[test]
fn no_port_is_shared_or_wasted_and_running_streams_keep_theirs() {
    let topology = &reference();
    let (mut refusals, mut takings) = (0, 0);
    for seed in 0..50 {
        let mut rng = Rng::with_seed(seed);
        let mut patchbay = Patchbay::new(topology).unwrap();
        let (mut on, mut claimed, mut running) = (HashSet::new(), HashSet::new(), HashSet::new());
        for _ in 0..300 {
            let before = links(&patchbay, topology);
            let route = &topology.routes[rng.usize(..topology.routes.len())];
            let graph = *rng.choice(&[route.source.graph, route.sink.graph]).unwrap();
            match rng.u8(..3) {
                0 if rng.u8(..3) == 0 && on.remove(&route.switch) => {
                    patchbay.switch_off(topology, route.switch)
                }
                0 => {
                    on.insert(route.switch);
                    patchbay.switch_on(topology, route.switch);
                }
                _ if claimed.insert(graph) => patchbay.claim(topology, graph),
                _ if running.remove(&graph) => patchbay.stop(topology, graph),
                1 if rng.u8(..3) == 0 && claimed.remove(&graph) => {
                    patchbay.release(topology, graph)
                }
                _ if patchbay.start(topology, graph).is_ok() => _ = running.insert(graph),
                _ => {
                    refusals += 1;
                    let mut own = patchbay.routes(topology).filter(|it| it.0.touches(graph));
                    assert!(own.all(|(_, link)| link.is_none()), "seed {seed}");
                }
            }

            let (mut ports, after) = (HashSet::new(), links(&patchbay, topology));
            for ((route, link), before) in patchbay.routes(topology).zip(before) {
                let ends = [route.source.graph, route.sink.graph];
                let wanted =
                    on.contains(&route.switch) && ends.iter().all(|it| claimed.contains(it));
                if wanted && before.is_some() && link != before {
                    assert!(!patchbay.is_running(topology, route), "seed {seed}");
                    takings += 1;
                }
                let Some(link) = link else {
                    let others = after.iter().flatten().copied();
                    assert!(!wanted || !fits(topology, route, others), "seed {seed}");
                    continue;
                };
                assert!(wanted && link.output % 2 == 1 && link.input % 2 == 0);
                assert!(link.output < 2 * topology.module(link.source).unwrap().max_outputs);
                assert!(link.input <= 2 * topology.module(link.sink).unwrap().max_inputs);
                assert!(
                    ports.insert((link.source, link.output))
                        && ports.insert((link.sink, link.input))
                );
            }
        }
    }
    assert!(refusals > 0 && takings > 0, "{refusals}, {takings}");
}

/// Turns routes on in order, claims their graphs, back ends first, and gives the patchbay.
fn with_routes(topology: &Topology, routes: &[(u32, u32)]) -> Patchbay {
    let mut patchbay = Patchbay::new(topology).unwrap();
    for &(source, sink) in routes {
        patchbay.switch_on(topology, switch(topology, source, sink));
    }
    let (sources, sinks): (BTreeSet<_>, BTreeSet<_>) = routes.iter().copied().unzip();
    for graph in sinks.into_iter().chain(sources) {
        patchbay.claim(topology, graph);
    }
    patchbay
}

fn served(patchbay: &Patchbay, topology: &Topology) -> Vec<(u32, u32)> {
    let routes = patchbay.routes(topology).filter(|(_, link)| link.is_some());
    routes
        .map(|(route, _)| (route.source.graph, route.sink.graph))
        .collect()
}

#[test]
fn without_a_splitter_the_latest_switch_wins_and_then_stays() {
    let topology = &reference();
    for [earlier, later] in [[105, 113], [113, 105]] {
        let mut patchbay = with_routes(topology, &[(3, earlier), (3, later)]);
        assert_eq!(served(&patchbay, topology), [(3, later)]);
        patchbay.start(topology, 3).unwrap();
        patchbay.switch_on(topology, switch(topology, 3, earlier));
        assert_eq!(served(&patchbay, topology), [(3, later)]);
        patchbay.switch_off(topology, switch(topology, 3, later));
        assert_eq!(served(&patchbay, topology), [(3, earlier)]);
    }
}

#[test]
fn without_a_mixer_the_first_to_start_wins_until_it_stops() {
    let topology = &reference();
    for [first, second] in [[0, 1], [1, 0]] {
        let mut patchbay = with_routes(topology, &[(0, 16), (1, 16)]);
        patchbay.start(topology, first).unwrap();
        assert_eq!(patchbay.start(topology, second), Err(Crowded::Sink(16)));
        assert_eq!(served(&patchbay, topology), [(first, 16)]);
        patchbay.stop(topology, first);
        patchbay.start(topology, second).unwrap();
        assert_eq!(served(&patchbay, topology), [(second, 16)]);
    }
}

#[test]
fn a_front_end_converts_for_a_back_end_that_mixes_first() {
    let topology = &reference();
    let own = Format::new(44100, Sample::S32, 1).unwrap();
    let hardware = Format::new(48000, Sample::S16, 2).unwrap();
    let mut routes = topology.routes.iter();
    let speaker = routes.find(|it| (it.source.graph, it.sink.graph) == (0, 105));
    let sinks = [(speaker.unwrap().sink, hardware)].into_iter();
    assert_eq!(
        output_format(topology, 0, own, sinks.clone().take(0)),
        Ok(own)
    );
    assert_eq!(output_format(topology, 0, own, sinks), Ok(hardware));
}
