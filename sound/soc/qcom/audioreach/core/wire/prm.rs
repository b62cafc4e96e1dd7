// SPDX-License-Identifier: GPL-2.0

//! Commands to the proxy resource manager, from `prm_api.h`, `audio_hw_clk_api.h` and
//! `hw_core_api.h`.

use super::{
    apm::apm_cmd_header_t,
    params::apm_module_param_data_t,
    status::Status,
    typed::{
        Joined,
        ParamId,
        Response, //
    },
};
use zerocopy::{
    Immutable,
    IntoBytes, //
};

/// The manager's instance id, which is its port too.
pub const PRM_MODULE_INSTANCE_ID: u32 = 2;

commands! {
    PRM_CMD_REQUEST_HW_RSC = 0x0100_100f: Joined<apm_cmd_header_t> => Requested;
    PRM_CMD_RELEASE_HW_RSC = 0x0100_1010: Joined<apm_cmd_header_t> => Released;
}

pub const PRM_CMD_RSP_REQUEST_HW_RSC: u32 = 0x0200_1002;
pub const PRM_CMD_RSP_RELEASE_HW_RSC: u32 = 0x0200_1003;

/// A count, and then so many clocks.
pub const PARAM_ID_RSC_AUDIO_HW_CLK: ParamId<OneClock> = ParamId::new(0x0800_102c);
/// The same parameter, as it is released.
pub const PARAM_ID_RSC_AUDIO_HW_CLK_REL: ParamId<OneClockId> =
    ParamId::new(PARAM_ID_RSC_AUDIO_HW_CLK.0);
pub const PARAM_ID_RSC_HW_CORE: ParamId<u32> = ParamId::new(0x0800_1032);
pub const PARAM_ID_RSC_CPU_LPR: ParamId<u32> = ParamId::new(0x0800_1a6e);

structures! {
    audio_hw_clk_cfg_t[16] { clock_id: u32, clock_freq: u32, clock_attri: u32, clock_root: u32 }
    OneClock[20] { num_clock_id: u32, clock: audio_hw_clk_cfg_t }
    OneClockId[8] { num_clock_id: u32, clock_id: u32 }
    prm_cmd_rsp_hw_rsc_cfg_t[8] { param_id: u32, status: u32 }
    Requested[8] { outcome: prm_cmd_rsp_hw_rsc_cfg_t }
    Released[8] { outcome: prm_cmd_rsp_hw_rsc_cfg_t }
}

impl Response for Requested {
    const OPCODE: u32 = PRM_CMD_RSP_REQUEST_HW_RSC;

    fn status(&self) -> Status {
        Status(self.outcome.status)
    }
}

impl Response for Released {
    const OPCODE: u32 = PRM_CMD_RSP_RELEASE_HW_RSC;

    fn status(&self) -> Status {
        Status(self.outcome.status)
    }
}

/// Returns the payload that names a resource.
pub fn hw_resource<T: IntoBytes + Immutable>(
    id: ParamId<T>,
    value: &T,
) -> Joined<apm_cmd_header_t> {
    let param = apm_module_param_data_t {
        module_instance_id: PRM_MODULE_INSTANCE_ID,
        param_id: id.0,
        param_size: size_of::<T>() as u32,
        error_code: 0,
    };
    let header = apm_cmd_header_t::in_band(size_of_val(&param) + size_of::<T>());
    Joined::new(&header, &param, value)
}
