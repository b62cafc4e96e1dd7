// SPDX-License-Identifier: GPL-2.0

//! Commands to the audio processing manager, from `apm_api.h` and `apm_memmap_api.h`.

use super::{
    gpr::{
        gpr_ibasic_rsp_result_t,
        MAX_PAYLOAD, //
    },
    params::Params,
    status::Status,
    typed::{
        AsPayload,
        Command,
        Opcode,
        Response, //
    },
};
use crate::{
    List,
    OutOfMemory, //
};
use core::marker::PhantomData;
use zerocopy::IntoBytes;

/// The manager's instance id, which is its port too.
pub const APM_MODULE_INSTANCE_ID: u32 = 1;

/// The most bytes of parameters that a packet holds.
pub const MAX_IN_BAND: usize = MAX_PAYLOAD - size_of::<apm_cmd_header_t>();

// `Params` follow an `apm_cmd_header_t`, or lie in the memory that it names.
commands! {
    APM_CMD_GRAPH_OPEN = 0x0100_1000: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_GRAPH_PREPARE = 0x0100_1001: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_GRAPH_START = 0x0100_1002: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_GRAPH_STOP = 0x0100_1003: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_GRAPH_CLOSE = 0x0100_1004: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_GRAPH_FLUSH = 0x0100_1005: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_SET_CFG = 0x0100_1006: Params => gpr_ibasic_rsp_result_t;
    APM_CMD_GET_CFG = 0x0100_1007: Params => apm_cmd_rsp_get_cfg_t;
    APM_CMD_SHARED_MEM_MAP_REGIONS = 0x0100_100c: OneRegion => apm_cmd_rsp_shared_mem_map_regions_t;
    APM_CMD_SHARED_MEM_UNMAP_REGIONS = 0x0100_100d:
        apm_cmd_shared_mem_unmap_regions_t => gpr_ibasic_rsp_result_t;
    APM_CMD_REGISTER_MODULE_EVENTS = 0x0100_100e: Subscription => gpr_ibasic_rsp_result_t;
    APM_CMD_CLOSE_ALL = 0x0100_1013: NoPayload => gpr_ibasic_rsp_result_t;
    APM_CMD_GET_SPF_STATE = 0x0100_1021: apm_cmd_header_t => apm_cmd_rsp_get_spf_status_t;
    APM_CMD_GRAPH_SUSPEND = 0x0100_1043: Params => gpr_ibasic_rsp_result_t;
}

pub const APM_CMD_RSP_GET_CFG: u32 = 0x0200_1000;
pub const APM_CMD_RSP_SHARED_MEM_MAP_REGIONS: u32 = 0x0200_1001;
pub const APM_CMD_RSP_GET_SPF_STATE: u32 = 0x0200_1007;
pub const APM_EVENT_MODULE_TO_CLIENT: u32 = 0x0300_1000;

pub const APM_SPF_STATE_READY: u32 = 1;
pub const APM_MEMORY_MAP_SHMEM8_4K_POOL: u16 = 3;
pub const APM_MEMORY_MAP_BIT_MASK_IS_UNCACHED: u32 = 2;

structures! {
    apm_cmd_header_t[16] {
        payload_address_lsw: u32,
        payload_address_msw: u32,
        mem_map_handle: u32,
        payload_size: u32,
    }
    apm_cmd_rsp_get_cfg_t[4] { status: u32 }
    apm_cmd_rsp_get_spf_status_t[4] { status: u32 }
    apm_cmd_shared_mem_map_regions_t[8] { mem_pool_id: u16, num_regions: u16, property_flag: u32 }
    apm_shared_map_region_payload_t[12] {
        shm_addr_lsw: u32,
        shm_addr_msw: u32,
        mem_size_bytes: u32,
    }
    OneRegion[20] {
        command: apm_cmd_shared_mem_map_regions_t,
        region: apm_shared_map_region_payload_t,
    }
    apm_cmd_rsp_shared_mem_map_regions_t[4] { mem_map_handle: u32 }
    apm_cmd_shared_mem_unmap_regions_t[4] { mem_map_handle: u32 }
    apm_module_register_events_t[24] {
        module_instance_id: u32,
        event_id: u32,
        is_register: u32,
        error_code: u32,
        event_config_payload_size: u32,
        reserved: u32,
    }
    apm_module_event_t[8] { event_id: u32, event_payload_size: u32 }
    NoPayload[0] {}
}

impl apm_cmd_header_t {
    /// Returns the header of `size` bytes that follow it in the packet.
    pub fn in_band(size: usize) -> Self {
        Self {
            payload_size: size as u32,
            ..Self::default()
        }
    }
}

impl Response for apm_cmd_rsp_get_cfg_t {
    const OPCODE: u32 = APM_CMD_RSP_GET_CFG;

    fn status(&self) -> Status {
        Status(self.status)
    }
}

impl Response for apm_cmd_rsp_shared_mem_map_regions_t {
    const OPCODE: u32 = APM_CMD_RSP_SHARED_MEM_MAP_REGIONS;
}

impl Response for apm_cmd_rsp_get_spf_status_t {
    const OPCODE: u32 = APM_CMD_RSP_GET_SPF_STATE;
}

/// Any of the commands that carry [`Params`] and are answered with an `R`.
pub struct ParamCommand<R = gpr_ibasic_rsp_result_t>(Opcode, PhantomData<R>);

impl<R> ParamCommand<R> {
    pub fn opcode(&self) -> Opcode {
        self.0
    }
}

impl<C: Command<Payload = Params>> From<C> for ParamCommand<C::Response> {
    fn from(_: C) -> Self {
        Self(C::OPCODE, PhantomData)
    }
}

/// A request for a module's event, or the end of one.
pub struct Subscription(List<u8>);

impl Subscription {
    pub fn new(instance: u32, event: u32, on: bool, config: &[u32]) -> Result<Self, OutOfMemory> {
        let request = apm_module_register_events_t {
            module_instance_id: instance,
            event_id: event,
            is_register: on.into(),
            event_config_payload_size: size_of_val(config) as u32,
            ..Default::default()
        };
        let header = apm_cmd_header_t::in_band(size_of_val(&request) + size_of_val(config));
        let mut bytes = List::default();
        for part in [header.as_bytes(), request.as_bytes(), config.as_bytes()] {
            bytes.extend(part)?;
        }
        Ok(Self(bytes))
    }
}

impl AsPayload for Subscription {
    fn as_payload(&self) -> &[u8] {
        &self.0
    }
}
