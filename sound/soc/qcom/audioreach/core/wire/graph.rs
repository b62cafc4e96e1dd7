// SPDX-License-Identifier: GPL-2.0

//! What describes a graph, from `apm_sub_graph_api.h`, `apm_container_api.h` and
//! `apm_module_api.h`.

use super::typed::ParamId;

// Each value is a count, and then so many entries.
pub const APM_PARAM_ID_CONTAINER_CONFIG: ParamId<u32> = ParamId::new(0x0800_1000);
pub const APM_PARAM_ID_SUB_GRAPH_CONFIG: ParamId<u32> = ParamId::new(0x0800_1001);
pub const APM_PARAM_ID_MODULES_LIST: ParamId<u32> = ParamId::new(0x0800_1002);
pub const APM_PARAM_ID_MODULE_PROP: ParamId<u32> = ParamId::new(0x0800_1003);
pub const APM_PARAM_ID_MODULE_CONN: ParamId<u32> = ParamId::new(0x0800_1004);
pub const APM_PARAM_ID_SUB_GRAPH_LIST: ParamId<u32> = ParamId::new(0x0800_1005);

pub const APM_SUB_GRAPH_PROP_ID_PERF_MODE: ParamId<u32> = ParamId::new(0x0800_100e);
pub const APM_SUB_GRAPH_PROP_ID_DIRECTION: ParamId<u32> = ParamId::new(0x0800_100f);
pub const APM_SUB_GRAPH_PROP_ID_SCENARIO_ID: ParamId<u32> = ParamId::new(0x0800_1010);
pub const APM_CONTAINER_PROP_ID_CONTAINER_TYPE: ParamId<apm_cont_prop_id_type_t> =
    ParamId::new(0x0800_1011);
pub const APM_CONTAINER_PROP_ID_GRAPH_POS: ParamId<u32> = ParamId::new(0x0800_1012);
pub const APM_CONTAINER_PROP_ID_STACK_SIZE: ParamId<u32> = ParamId::new(0x0800_1013);
pub const APM_CONTAINER_PROP_ID_PROC_DOMAIN: ParamId<u32> = ParamId::new(0x0800_1014);
pub const APM_CONTAINER_PROP_ID_HEAP_ID: ParamId<u32> = ParamId::new(0x0800_1174);
pub const APM_CONTAINER_PROP_ID_FRAME_SIZE: ParamId<FrameSize> = ParamId::new(0x0800_1a9b);
pub const APM_CONTAINER_PROP_ID_THREAD_PRIORITY: ParamId<u32> = ParamId::new(0x0800_1a9e);
pub const APM_MODULE_PROP_ID_PORT_INFO: ParamId<apm_module_prop_id_port_info_t> =
    ParamId::new(0x0800_1015);

pub const APM_SG_PERF_MODE_LOW_POWER: u32 = 1;
pub const APM_CONTAINER_PROP_FRAME_SIZE_TIME: u32 = 1;

structures! {
    apm_sub_graph_cfg_t[8] { sub_graph_id: u32, num_sub_graph_prop: u32 }
    apm_container_cfg_t[8] { container_id: u32, num_prop: u32 }
    apm_module_prop_cfg_t[8] { instance_id: u32, num_props: u32 }
    apm_prop_data_t[8] { prop_id: u32, prop_size: u32 }
    apm_cont_prop_id_type_t[8] { version: u32, type_id: u32 }
    FrameSize[8] { mode: u32, frame_size_us: u32 }
    apm_module_prop_id_port_info_t[8] { max_ip_port: u32, max_op_port: u32 }
    apm_modules_list_t[12] { sub_graph_id: u32, container_id: u32, num_modules: u32 }
    apm_module_cfg_t[8] { module_id: u32, instance_id: u32 }
    apm_module_conn_cfg_t[16] {
        src_mod_inst_id: u32,
        src_mod_op_port_id: u32,
        dst_mod_inst_id: u32,
        dst_mod_ip_port_id: u32,
    }
}
