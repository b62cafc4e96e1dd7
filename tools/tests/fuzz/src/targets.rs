// SPDX-License-Identifier: GPL-2.0

//! What must hold for any bytes, beyond that nothing panics, overflows or hangs.

use std::hint::black_box;

use abstractions::file::File;
use audioreach_core::{
    audio::{Format, Sample},
    plan::{output_format, Patchbay, PortSetup},
    topology::{
        tokens::{Tokens, INSTANCE},
        Topology,
    },
    wire::{words, Event, Packet, Params, Records, HEADER_SIZE, MAX_PAYLOAD},
};

fn is_list(bytes: &[u8]) -> bool {
    Records::new(bytes).all(|record| record.is_some())
}

/// A message from the DSP. What is accepted survives being written and read again.
pub fn packet(message: &[u8]) {
    let Ok(packet) = Packet::parse(message) else {
        return;
    };
    assert!(message[HEADER_SIZE..].ends_with(packet.payload));
    match packet.write(&mut vec![0; packet.size()]) {
        Some(written) => assert_eq!(Packet::parse(written), Ok(packet)),
        None => assert!(packet.payload.len() > MAX_PAYLOAD),
    }
    if let Some(response) = packet.basic_response() {
        assert!(packet.answers(response.opcode) && !packet.answers(!response.opcode));
        assert!(!response.status.name().is_empty());
    }
}

/// An opcode and a payload, as a stream's event and as the parameters of a `GET_CFG` reply.
pub fn reply(bytes: &[u8]) {
    let Some([opcode]) = words(bytes) else {
        return;
    };
    let payload = &bytes[4..];
    if let Some(event) = Event::parse(opcode, payload) {
        let longer = [payload, &[0xff; 8]].concat();
        assert_eq!(Event::parse(opcode, &longer), Some(event));
    }

    let read = |list| {
        Records::new(list)
            .flatten()
            .map(|it| (it.instance, it.id, it.value))
    };
    let mut copy = Params::default();
    for (instance, id, value) in read(payload) {
        copy.add(instance, id, value).unwrap();
    }
    assert!(is_list(copy.list().as_bytes()) && read(copy.list().as_bytes()).eq(read(payload)));
}

/// The private data of a widget. A later array overrides it, and its calibration can be sent.
pub fn tokens(private: &[u8]) {
    let Ok(tokens) = Tokens::parse(private) else {
        return;
    };
    assert_eq!(
        tokens.number(INSTANCE),
        Ok(tokens.get(INSTANCE).unwrap_or(0))
    );
    let array = [20, 4, 1, INSTANCE, 7].map(u32::to_le_bytes);
    let longer = [private, array.as_flattened()].concat();
    assert_eq!(Tokens::parse(&longer).unwrap().get(INSTANCE), Some(7));

    let mut calibration = Params::default();
    for list in tokens.calibration() {
        calibration.append(list).unwrap();
    }
    assert!(is_list(calibration.list().as_bytes()));
}

/// A whole file. What is accepted can be routed, and gives well-formed commands.
pub fn topology(bytes: &[u8]) {
    let Some(topology) = &File::parse(bytes)
        .ok()
        .and_then(|it| Topology::read(it).ok())
    else {
        return;
    };
    let format = Format::new(44100, Sample::S24, 3).unwrap();
    let other = Format::new(48000, Sample::S16, 2).unwrap();
    let mut patchbay = Patchbay::new(topology).unwrap();
    for route in topology.routes.iter() {
        patchbay.switch_on(topology, route.switch);
    }
    for &graph in topology.graphs.iter() {
        patchbay.claim(topology, graph);
        assert_eq!(patchbay.claims(topology, graph), 1);
        black_box(patchbay.start(topology, graph).is_ok());
    }
    for &graph in topology.graphs.iter() {
        black_box(topology.frame_microseconds(graph));
        let routes = patchbay
            .routes(topology)
            .filter(|(it, link)| link.is_some() && it.source.graph == graph);
        let output = output_format(
            topology,
            graph,
            format,
            routes.map(|(it, _)| (it.sink, other)),
        );
        let (output, port) = (output.unwrap_or(format), PortSetup::default());
        let mut params = Params::default();
        params.add_graph(topology, graph).unwrap();
        params
            .add_setup(topology, graph, &format, &output, &port)
            .unwrap();
        assert!(is_list(params.list().as_bytes()));
    }
}
