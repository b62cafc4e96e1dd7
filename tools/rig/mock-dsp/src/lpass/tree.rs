// SPDX-License-Identifier: GPL-2.0

//! Reading a board's device tree.

use fdt::{node::FdtNode, Fdt};

/// A node with all that is below it.
pub struct Node {
    pub name: String,
    pub path: String,
    pub properties: Vec<(String, Vec<u8>)>,
    pub children: Vec<Node>,
}

impl Node {
    fn copy(node: FdtNode, path: String) -> Self {
        let below = |child: FdtNode| Self::copy(child, format!("{path}/{}", child.name));
        let properties = node
            .properties()
            .map(|it| (it.name.into(), it.value.into()));
        Self {
            name: node.name.into(),
            properties: properties.collect(),
            children: node.children().map(below).collect(),
            path,
        }
    }

    pub fn bytes(&self, property: &str) -> &[u8] {
        let found = self.properties.iter().find(|(name, _)| name == property);
        found.map_or(&[], |(_, value)| value)
    }

    pub fn cells(&self, property: &str) -> Vec<u32> {
        let cells = self.bytes(property).chunks_exact(4);
        cells
            .flat_map(<[u8; 4]>::try_from)
            .map(u32::from_be_bytes)
            .collect()
    }

    pub fn cell(&self, property: &str) -> Option<u32> {
        self.cells(property).first().copied()
    }

    pub fn strings(&self, property: &str) -> Vec<&str> {
        let text = std::str::from_utf8(self.bytes(property)).unwrap_or_default();
        text.split_terminator('\0').collect()
    }

    /// The most specific one, if any.
    pub fn compatible(&self) -> &str {
        self.strings("compatible").first().unwrap_or(&"")
    }

    pub fn is_enabled(&self) -> bool {
        self.strings("status").iter().all(|it| *it == "okay")
    }

    /// The address and size of each block of registers, which have two cells each.
    pub fn blocks(&self) -> Vec<(u32, u32)> {
        let cells = self.cells("reg");
        cells.chunks_exact(4).map(|it| (it[1], it[3])).collect()
    }

    /// The node and all below it.
    pub fn family(&self) -> Vec<&Self> {
        let below = self.children.iter().flat_map(Self::family);
        [self].into_iter().chain(below).collect()
    }
}

pub struct Tree {
    pub root: Node,
}

impl Tree {
    pub fn new(blob: &[u8]) -> Result<Self, String> {
        let tree = Fdt::new(blob).map_err(|error| error.to_string())?;
        let root = tree.find_node("/").ok_or("the device tree has no root")?;
        Ok(Self {
            root: Node::copy(root, String::new()),
        })
    }

    pub fn find(&self, is_it: impl Fn(&Node) -> bool) -> Option<&Node> {
        self.root.family().into_iter().find(|node| is_it(node))
    }

    /// The enabled nodes that have this text in their compatible.
    pub fn enabled<'a>(&'a self, text: &'a str) -> impl Iterator<Item = &'a Node> {
        let all = self.root.family().into_iter();
        all.filter(move |node| node.is_enabled() && node.compatible().contains(text))
    }

    /// Each node that a property refers to, and the cells after it, whose number is in `count`.
    pub fn references(&self, node: &Node, property: &str, count: &str) -> Vec<(&Node, Vec<u32>)> {
        let mut cells = node.cells(property).into_iter();
        std::iter::from_fn(|| {
            let phandle = Some(cells.next()?);
            let target = self.find(|node| node.cell("phandle") == phandle)?;
            let count = target.cell(count).unwrap_or(0) as usize;
            Some((target, cells.by_ref().take(count).collect()))
        })
        .collect()
    }
}
