//! Directed graphs with labelled edges, and the algorithms that all logics share.

use crate::Limit;
use crate::governor::Governor;
use std::collections::VecDeque;
use std::collections::hash_map::Entry;

pub(crate) type Node = u32;

#[derive(Clone, Copy)]
pub(crate) struct Edge<L> {
    pub to: Node,
    pub label: L,
}

/// A start, and the edges taken from it.
pub(super) struct Path<L> {
    pub start: Node,
    pub edges: Vec<Edge<L>>,
}

impl<L> Path<L> {
    pub(super) fn end(&self) -> Node {
        self.edges.last().map_or(self.start, |edge| edge.to)
    }
}

pub(crate) struct Digraph<L> {
    ranges: Vec<(usize, u32)>,
    edges: Vec<Edge<L>>,
}

impl<L: Copy> Digraph<L> {
    pub(super) fn new() -> Self {
        Self { ranges: Vec::new(), edges: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.ranges.len()
    }

    pub(crate) fn nodes(&self) -> std::ops::Range<Node> {
        0..self.len() as Node
    }

    pub(super) fn add_node(&mut self) -> Node {
        self.ranges.push((0, 0));
        self.len() as Node - 1
    }

    /// All edges of one node must be added in one go.
    pub(super) fn add_edge(&mut self, from: Node, to: Node, label: L) {
        let (first, count) = &mut self.ranges[from as usize];
        if *count == 0 {
            *first = self.edges.len();
        }
        *count += 1;
        self.edges.push(Edge { to, label });
    }

    pub(crate) fn edges(&self, node: Node) -> &[Edge<L>] {
        let (first, count) = self.ranges[node as usize];
        &self.edges[first..first + count as usize]
    }

    /// The same graph with every edge turned round.
    pub(super) fn reversed(&self, governor: &Governor) -> Result<Self, Limit> {
        governor.afford(size_of_val(&self.ranges[..]) + size_of_val(&self.edges[..]))?;
        let mut reversed = Self { ranges: vec![(0, 0); self.len()], edges: self.edges.clone() };
        self.edges.iter().for_each(|edge| reversed.ranges[edge.to as usize].1 += 1);
        let mut total = 0;
        for (first, count) in &mut reversed.ranges {
            *first = total;
            total += std::mem::take(count) as usize;
        }
        for from in self.nodes() {
            for edge in self.edges(from) {
                let (first, count) = &mut reversed.ranges[edge.to as usize];
                reversed.edges[*first + *count as usize] = Edge { to: from, ..*edge };
                *count += 1;
            }
        }
        Ok(reversed)
    }

    /// A shortest path of `usable` edges that ends with one that is a `goal` from its source.
    pub(super) fn path_to_edge(
        &self,
        starts: &[Node],
        usable: impl Fn(&Edge<L>) -> bool,
        goal: impl Fn(Node, &Edge<L>) -> bool,
        governor: &Governor,
    ) -> Result<Option<Path<L>>, Limit> {
        let mut came_by: foldhash::HashMap<Node, Option<(Node, Edge<L>)>> =
            starts.iter().map(|&start| (start, None)).collect();
        let mut queue = VecDeque::from(starts.to_vec());
        while let Some(node) = queue.pop_front() {
            governor.proceed()?;
            for edge in self.edges(node).iter().filter(|edge| usable(edge)) {
                if goal(node, edge) {
                    let back: Vec<_> =
                        std::iter::successors(Some((node, *edge)), |(node, _)| came_by[node])
                            .collect();
                    let start = back[back.len() - 1].0;
                    return Ok(Some(Path {
                        start,
                        edges: back.into_iter().rev().map(|(_, edge)| edge).collect(),
                    }));
                }
                if let Entry::Vacant(entry) = came_by.entry(edge.to) {
                    entry.insert(Some((node, *edge)));
                    queue.push_back(edge.to);
                }
            }
        }
        Ok(None)
    }

    /// A shortest path to a `goal`. It has no edges if it can start at one.
    pub(super) fn path_to_node(
        &self,
        starts: &[Node],
        goal: impl Fn(Node) -> bool,
        governor: &Governor,
    ) -> Result<Option<Path<L>>, Limit> {
        match starts.iter().find(|&&start| goal(start)) {
            Some(&start) => Ok(Some(Path { start, edges: Vec::new() })),
            None => self.path_to_edge(starts, |_| true, |_, edge| goal(edge.to), governor),
        }
    }

    /// The strongly connected components of the `usable` edges that have a cycle and pass the
    /// test. Each of their nodes gets its component's number; all others get `None`.
    ///
    /// This is the path-based algorithm of Gabow, without recursion.
    pub(super) fn cyclic_components(
        &self,
        usable: impl Fn(&Edge<L>) -> bool,
        mut passes: impl FnMut(&[Node], &dyn Fn(Node) -> bool) -> bool,
        governor: &Governor,
    ) -> Result<Vec<Option<u32>>, Limit> {
        const UNSEEN: u32 = u32::MAX;
        const DONE: u32 = u32::MAX - 1;
        governor.afford(self.len() * 32)?;
        let mut components = vec![None; self.len()];
        // A node's place on `open`, the nodes whose component is not known yet.
        let mut place = vec![UNSEEN; self.len()];
        let (mut open, mut roots, mut calls) = (Vec::new(), Vec::new(), Vec::new());

        for start in self.nodes() {
            calls.extend((place[start as usize] == UNSEEN).then_some((start, 0)));
            while let Some((node, next_edge)) = calls.pop() {
                if next_edge == 0 {
                    governor.proceed()?;
                    place[node as usize] = open.len() as u32;
                    roots.push(open.len() as u32);
                    open.push(node);
                }
                if let Some(edge) = self.edges(node).get(next_edge) {
                    calls.push((node, next_edge + 1));
                    match place[edge.to as usize] {
                        _ if !usable(edge) => {}
                        UNSEEN => calls.push((edge.to, 0)),
                        earlier => while roots.pop_if(|root| *root > earlier).is_some() {},
                    }
                } else if let Some(root) = roots.pop_if(|root| *root == place[node as usize]) {
                    let members = &open[root as usize..];
                    let is_member = |node: Node| (root..DONE).contains(&place[node as usize]);
                    let has_cycle =
                        self.edges(node).iter().any(|edge| usable(edge) && is_member(edge.to));
                    let number = (has_cycle && passes(members, &is_member)).then_some(node);
                    for member in open.drain(root as usize..) {
                        (place[member as usize], components[member as usize]) = (DONE, number);
                    }
                }
            }
        }
        Ok(components)
    }
}
