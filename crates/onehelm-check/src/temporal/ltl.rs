//! LTL under weak fairness: look for a fair cycle that the automaton of the negation accepts.

use super::digraph::{Digraph, Edge, Node, Path};
use super::tableau::{Id, Numbering, Obligations, Tableau};
use super::{Graph, Halt};
use crate::{Limit, Ltl, Model, Step, Trace};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

/// An edge of the product.
#[derive(Clone, Copy)]
struct Label {
    /// The place of the model's step among those of its state. Past them, the path has ended.
    step: u32,
    /// The number of the set of `until`s that it puts off.
    put_off: u32,
}

/// The model and the automaton, running side by side.
struct Product<'a, M> {
    graph: &'a Graph<'a, M>,
    edges: Digraph<Label>,
    /// The model's node and the number of the obligations.
    nodes: Numbering<(Node, u32)>,
    initial: Vec<Node>,
    sets: Numbering<Obligations>,
}

/// What a cycle has yet to do: end an `until`, or be fair to an actor.
struct Debts {
    untils: BTreeSet<Id>,
    actors: BTreeSet<u32>,
}

impl Debts {
    fn len(&self) -> usize {
        self.untils.len() + self.actors.len()
    }
}

/// A fair path on which the formula is false.
pub(crate) fn refute_ltl(graph: &Graph<impl Model>, formula: &Ltl) -> Result<Option<Trace>, Halt> {
    let product = Product::build(graph, formula)?;
    let is_fair = |members: &[Node], is_member: &dyn Fn(Node) -> bool| {
        let inner = members
            .iter()
            .flat_map(|&node| product.edges.edges(node).iter().map(move |edge| (node, edge)));
        let mut inner = inner.filter(|(_, edge)| is_member(edge.to)).peekable();
        let Some(mut debts) = inner.peek().map(|&(node, edge)| product.debts(node, edge)) else {
            return false;
        };
        inner.any(|(node, edge)| {
            product.pay(&mut debts, node, edge);
            debts.len() == 0
        })
    };
    let components = product.edges.cyclic_components(|_| true, is_fair, graph.governor)?;
    if components.iter().all(Option::is_none) {
        return Ok(None);
    }
    Ok(Some(product.lasso(&components)?))
}

impl<'a, M: Model> Product<'a, M> {
    fn build(graph: &'a Graph<'a, M>, formula: &Ltl) -> Result<Self, Halt> {
        let mut tableau = Tableau::default();
        let negation = tableau.add(formula, false);
        let labels: Vec<_> =
            tableau.atoms.values.iter().map(|&atom| graph.label(atom)).collect::<Result<_, _>>()?;
        let mut valuations = Numbering::default();
        let valuation = |node| {
            valuations.number(labels.iter().map(|label| label[node as usize]).collect::<Vec<_>>())
                as u32
        };
        let valuation_of: Vec<_> = graph.steps.nodes().map(valuation).collect();

        let (nodes, sets) = Default::default();
        let mut product = Self { graph, edges: Digraph::new(), nodes, initial: Vec::new(), sets };
        let start = product.sets.number([negation].into()) as u32;
        product.initial = graph.initial.iter().map(|&node| product.node(node, start)).collect();

        let mut known_moves: HashMap<(u32, u32), Vec<[u32; 2]>> = HashMap::default();
        let mut from = 0;
        while let Some(&(node, obligations)) = product.nodes.values.get(from) {
            graph.governor.proceed()?;
            if product.edges.len().is_power_of_two() {
                graph.governor.afford(product.edges.len() * 64)?;
            }
            let valuation = valuation_of[node as usize];
            let moves = match known_moves.entry((obligations, valuation)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => {
                    let (sets, values) =
                        (&mut product.sets, &valuations.values[valuation as usize]);
                    let moves = tableau.moves(
                        &sets.values[obligations as usize],
                        values,
                        graph.governor,
                    )?;
                    let numbered = moves
                        .into_iter()
                        .map(|way| [way.remaining, way.put_off].map(|set| sets.number(set) as u32));
                    unknown.insert(numbered.collect())
                }
            };
            let steps = graph.steps.edges(node);
            let targets = steps.iter().map(|edge| edge.to).chain(steps.is_empty().then_some(node));
            for (step, target) in (0..).zip(targets) {
                for &[remaining, put_off] in moves.iter() {
                    let to = product.node(target, remaining);
                    product.edges.add_edge(from as Node, to, Label { step, put_off });
                }
            }
            from += 1;
        }
        Ok(product)
    }

    fn node(&mut self, node: Node, obligations: u32) -> Node {
        let number = self.nodes.number((node, obligations));
        if number == self.edges.len() {
            self.edges.add_node();
        }
        number as Node
    }

    fn steps(&self, node: Node) -> &[Edge<Step>] {
        self.graph.steps.edges(self.nodes.values[node as usize].0)
    }

    /// What a cycle through this edge owes. Whatever the edge does not put off or enable, it pays.
    fn debts(&self, node: Node, edge: &Edge<Label>) -> Debts {
        let enabled = self.steps(node).iter().map(|edge| edge.label.actor);
        let actors = enabled.filter(|&actor| actor != Step::NOBODY).collect();
        Debts { untils: self.sets.values[edge.label.put_off as usize].clone(), actors }
    }

    fn pays_until(&self, edge: &Edge<Label>, until: &Id) -> bool {
        !self.sets.values[edge.label.put_off as usize].contains(until)
    }

    /// The actor moves, or cannot.
    fn pays_actor(&self, node: Node, edge: &Edge<Label>, actor: u32) -> bool {
        let steps = self.steps(node);
        let is_its = |step: &Edge<Step>| step.label.actor == actor;
        steps.get(edge.label.step as usize).is_some_and(is_its) || !steps.iter().any(is_its)
    }

    fn pay(&self, debts: &mut Debts, node: Node, edge: &Edge<Label>) {
        debts.untils.retain(|until| !self.pays_until(edge, until));
        debts.actors.retain(|&actor| !self.pays_actor(node, edge, actor));
    }

    /// The shortest way into a fair component, then a tour of it that pays every debt.
    fn lasso(&self, components: &[Option<u32>]) -> Result<Trace, Limit> {
        let governor = self.graph.governor;
        let is_fair = |node| components[node as usize].is_some();
        let mut path = self
            .edges
            .path_to_node(&self.initial, is_fair, governor)?
            .expect("every node can be reached");
        let (entry, stem) = (path.end(), path.edges.len());
        let stays = |edge: &Edge<Label>| components[edge.to as usize] == components[entry as usize];

        let first = *self
            .edges
            .edges(entry)
            .iter()
            .find(|edge| stays(edge))
            .expect("the component has a cycle");
        let mut debts = self.debts(entry, &first);
        let mut leg = vec![first];
        loop {
            for edge in leg {
                self.pay(&mut debts, path.end(), &edge);
                path.edges.push(edge);
            }
            if debts.len() == 0 && path.end() == entry {
                return Ok(self.project(&path, stem));
            }
            let helps = |node, edge: &Edge<Label>| match debts.len() {
                0 => edge.to == entry,
                _ => {
                    debts.untils.iter().any(|until| self.pays_until(edge, until))
                        || debts.actors.iter().any(|&actor| self.pays_actor(node, edge, actor))
                }
            };
            leg = self
                .edges
                .path_to_edge(&[path.end()], stays, helps, governor)?
                .expect("the component is fair")
                .edges;
        }
    }

    /// The model's side of a path, without the steps that it is taken to make after it has ended.
    fn project(&self, path: &Path<Label>, stem: usize) -> Trace {
        let sources = [path.start].into_iter().chain(path.edges.iter().map(|edge| edge.to));
        let steps = sources
            .zip(&path.edges)
            .map_while(|(node, edge)| self.steps(node).get(edge.label.step as usize).copied());
        let path = Path { start: self.nodes.values[path.start as usize].0, edges: steps.collect() };
        self.graph.trace(&path, Some(stem.min(path.edges.len())))
    }
}
