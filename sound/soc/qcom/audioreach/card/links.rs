// SPDX-License-Identifier: GPL-2.0

//! Reading the card's links from the device tree.

use crate::{
    back_end::BackEndLink,
    family::Family, //
    params::LinkFormat,
    port::PortRole,
    tdm,
};
use kernel::{
    device::property::{
        FwNode,
        NArgs, //
    },
    prelude::*,
    sound::soc::card::{
        DaiLink,
        Endpoint,
        LinkKind, //
    }, //
};

pub(crate) fn read(node: &FwNode, family: &'static Family) -> Result<DaiLink<BackEndLink>> {
    let name = node.property_read(c"link-name").optional().ok_or(EINVAL)?;
    let cpu_node = node.get_child_by_name(c"cpu").ok_or(EINVAL)?;
    let cpu = Endpoint::from_node(&cpu_node, 0)?;
    let platform = match node.get_child_by_name(c"platform") {
        Some(platform) => Some(platform.reference(c"sound-dai", NArgs::N(0), 0)?.node),
        None => None,
    };
    let mut link = DaiLink {
        name,
        kind: LinkKind::FrontEnd,
        cpu,
        codecs: KVec::new(),
        platform,
        ops: None,
    };

    let Some(codec_node) = node.get_child_by_name(c"codec") else {
        return Ok(link);
    };
    link.codecs = read_codecs(&codec_node)?;
    let hostless = is_codec_to_codec(&link.cpu);
    if link.platform.is_none() && !hostless {
        link.kind = LinkKind::Direct;
        return Ok(link);
    }

    let port = link.cpu.id().map_or(PortRole::Other, PortRole::from_id);
    let params = LinkFormat::read(node, port, hostless)?;
    link.kind = match hostless {
        false => LinkKind::BackEnd,
        true => LinkKind::CodecToCodec {
            rate: params.rate,
            channels: params.channels,
            format: params.format,
        },
    };
    link.ops = Some(BackEndLink {
        family,
        port,
        params,
        hostless,
        frame: match port {
            PortRole::Tdm => tdm::Frame::read(&cpu_node, &codec_node)?,
            _ => None,
        },
    });
    Ok(link)
}

fn read_codecs(node: &FwNode) -> Result<KVec<Endpoint>> {
    let mut codecs = KVec::new();
    for index in 0.. {
        match Endpoint::from_node(node, index) {
            Err(ENOENT) if index > 0 => break,
            codec => codecs.push(codec?, GFP_KERNEL)?,
        }
    }
    Ok(codecs)
}

/// The port's own node says so, because its DAI has to face the other way for such a link.
fn is_codec_to_codec(cpu: &Endpoint) -> bool {
    cpu.node().children().any(|port| {
        port.property_read(c"reg").optional() == cpu.id()
            && port.property_present(c"qcom,codec-to-codec")
    })
}
