// SPDX-License-Identifier: GPL-2.0

//! Reading topology files, sound and damaged.

use abstractions::file::File;
use audioreach_core::{
    audio::{Format, Sample},
    plan::PortSetup,
    topology::{Topology, Unusable},
    wire::*,
};
use fastrand::Rng;
use std::{process::Command, sync::OnceLock};

fn reference_file() -> &'static [u8] {
    static FILE: OnceLock<Vec<u8>> = OnceLock::new();
    FILE.get_or_init(|| {
        let output = Command::new("/src/scripts/topology")
            .arg("reference")
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        std::fs::read(String::from_utf8(output.stdout).unwrap().trim()).unwrap()
    })
}

pub fn reference() -> Topology {
    Topology::read(File::parse(reference_file()).unwrap()).unwrap()
}

#[test]
fn the_reference_topology_has_its_front_ends_and_routes() {
    let topology = reference();
    assert!(topology.find(0, MODULE_ID_WR_SHARED_MEM_EP).is_some());
    assert!(topology.find(2, MODULE_ID_RD_SHARED_MEM_EP).is_some());
    assert!(topology.is_hostless(7) && !topology.is_hostless(0));
    for ends in [(0, 105), (0, 113), (1, 105), (1, 113), (110, 2), (114, 115)] {
        let routes = topology
            .routes
            .iter()
            .filter(|route| (route.source.graph, route.sink.graph) == ends);
        assert_eq!(routes.count(), 1, "{ends:?}");
    }
}

#[test]
fn a_module_without_its_instance_id_is_named() {
    let mut file = reference_file().to_vec();
    let token = [201u32, 0x6001].map(u32::to_le_bytes).concat();
    let at = file.windows(8).position(|pair| pair == token).unwrap();
    file[at + 4..][..4].fill(0);
    let Err(Unusable::Invalid { name, reason }) = Topology::read(File::parse(&file).unwrap())
    else {
        panic!("the topology was accepted");
    };
    assert!(name.starts_with("stream0."), "{name}");
    assert_eq!(reason, "lacks a module instance id");
}

#[test]
fn a_file_is_refused_wherever_a_block_is_cut() {
    let file = reference_file();
    let mut block_ends = vec![0];
    while let Some(header) = file
        .get(block_ends[block_ends.len() - 1]..)
        .filter(|rest| !rest.is_empty())
    {
        let payload = u32::from_le_bytes(header[24..28].try_into().unwrap()) as usize;
        block_ends.push(file.len() - header.len() + 36 + payload);
    }
    for length in (0..file.len())
        .step_by(37)
        .filter(|length| !block_ends[1..].contains(length))
    {
        assert!(File::parse(&file[..length]).is_err(), "{length} bytes");
    }
}

#[test]
fn a_damaged_file_is_refused_or_gives_well_formed_commands() {
    let mut rng = Rng::with_seed(1);
    let format = Format::new(48000, Sample::S24, 3).unwrap();
    let numbers: Vec<_> = (0..reference_file().len() - 3)
        .step_by(4)
        .filter(|offset| reference_file()[*offset..][..4] != [0; 4])
        .collect();
    let mut accepted = 0;
    for _ in 0..1000 {
        let mut file = reference_file().to_vec();
        for _ in 0..rng.usize(1..6) {
            let value = [0, 1, rng.u32(..300), rng.u32(..), u32::MAX][rng.usize(..5)];
            file[numbers[rng.usize(..numbers.len())]..][..4].copy_from_slice(&value.to_le_bytes());
        }
        let Some(topology) = File::parse(&file)
            .ok()
            .and_then(|file| Topology::read(file).ok())
        else {
            continue;
        };
        accepted += 1;
        for &graph in topology.graphs.iter() {
            let mut params = Params::default();
            params.add_graph(&topology, graph).unwrap();
            params
                .add_setup(&topology, graph, &format, &format, &PortSetup::default())
                .unwrap();
            assert!(Records::new(params.list().as_bytes()).all(|record| record.is_some()));
        }
    }
    assert!(
        (100..900).contains(&accepted),
        "{accepted} files were accepted"
    );
}
