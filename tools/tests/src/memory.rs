// SPDX-License-Identifier: GPL-2.0

//! What the guest's kernel has allocated, from the readings of its `note_memory`.
//!
//! Objects are counted, not the pages that hold them: half-empty slabs move the sums of
//! `/proc/meminfo` by hundreds of KiB.

use std::collections::BTreeMap;

/// These describe address ranges, which vmalloc and the IOMMU keep by the hundred when they are
/// freed. The memory behind a range that is in use is counted elsewhere.
const LAZY_CACHES: [&str; 3] = ["vmap_area", "iommu_iova", "iommu_iova_magazine"];

/// A thread's stack with its guard page, and its slab objects.
const WORKER_KIB: i64 = 27;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Pool {
    objects: i64,
    bytes: i64,
}

pub struct Memory {
    /// The live objects of each slab cache and of each caller of vmalloc, and kmalloc's pages.
    pools: BTreeMap<String, Pool>,
    /// The threads of work queues. A busy moment starts some, and they stay for minutes.
    pub workers: i64,
}

impl Memory {
    /// Takes the least reading of each pool: objects in passing only ever add to one.
    pub(crate) fn new(text: &str) -> Self {
        let mut readings = text.split("slabinfo - version").skip(1).map(read_pools);
        let mut least = readings.next().expect("no reading of memory");
        for reading in readings {
            for (name, pool) in &mut least {
                *pool = reading.get(name).copied().unwrap_or_default().min(*pool);
            }
        }
        let workers = text.lines().find_map(|line| line.strip_prefix("workers="));
        Self {
            pools: least,
            workers: workers.and_then(|n| n.parse().ok()).expect("no workers"),
        }
    }

    /// How many KiB more there are than `earlier`, apart from what new workers take.
    pub fn kib_since(&self, earlier: &Self) -> i64 {
        let kib = |memory: &Self| {
            let bytes: i64 = memory.pools.values().map(|pool| pool.bytes).sum();
            bytes / 1024 - memory.workers * WORKER_KIB
        };
        kib(self) - kib(earlier)
    }

    /// The pools that gain at least so many objects from each of `series` to the next, and what
    /// they held each time.
    pub fn growing(series: &[Self], gain: i64) -> Vec<(String, Vec<i64>)> {
        let objects = |name: &String| {
            let of = |memory: &Self| memory.pools.get(name).map_or(0, |pool| pool.objects);
            (name.clone(), series.iter().map(of).collect::<Vec<_>>())
        };
        let pools = series.last().expect("no memory").pools.keys().map(objects);
        pools
            .filter(|(_, held)| held.is_sorted_by(|earlier, later| later - earlier >= gain))
            .collect()
    }
}

fn read_pools(reading: &str) -> BTreeMap<String, Pool> {
    let number = |word: &str| word.parse::<i64>().expect("not a number");
    let mut pools = BTreeMap::<String, Pool>::new();
    let mut add = |name: &str, objects, size| {
        let pool = pools.entry(name.into()).or_default();
        pool.objects += objects;
        pool.bytes += objects * size;
    };
    let (mut page_kib, mut slab_kib, mut pages_in_caches) = (None, None, 0);
    for line in reading.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["KernelPageSize:", kib, _] => page_kib = Some(number(kib)),
            ["Slab:", kib, _] => slab_kib = Some(number(kib)),
            [name, live, _, size, _, pages, ":", .., slabs, _] => {
                pages_in_caches += number(slabs) * number(pages);
                if !LAZY_CACHES.contains(&name) {
                    add(name, number(live), number(size));
                }
            }
            [range, size, caller, ..] if range.starts_with("0x") => add(caller, 1, number(size)),
            _ => {}
        }
    }
    // What is too large for a cache shows only in the sum.
    let (page_kib, slab_kib) = page_kib.zip(slab_kib).expect("a reading is cut short");
    let pages = slab_kib / page_kib - pages_in_caches;
    add("kmalloc-pages", pages, 1024 * page_kib);
    pools
}
