/* SPDX-License-Identifier: GPL-2.0 */
#ifndef RIG_BRIDGE_H
#define RIG_BRIDGE_H

#include <linux/types.h>

#define IVSHMEM_DEVICE_ID	0x1110
#define IVSHMEM_REGISTER_BAR	0
#define IVSHMEM_MEMORY_BAR	2
#define IVSHMEM_DOORBELL	12
#define IVSHMEM_HOST_PEER	0

/* For a remote processor, which adds and removes the edge when @follow starts and stops it. */
int rig_bridge_hand_over(void (*follow)(bool up));
int rig_bridge_add_edge(void);
void rig_bridge_remove_edge(void);

#endif
