//! `main`: the rebecs, whom they know, and how they start.

use super::{Compiler, check_distinct};
use crate::Result;
use crate::code::{Instance, Start};
use crate::syntax::ast::{self, ClassKind, MethodKind};

const MAX_REBECS: usize = 1_000;
/// The most values in the variables of all rebecs together.
const MAX_CELLS: u32 = 1 << 20;

impl<'a> Compiler<'a> {
    pub(super) fn declare_instances(&mut self, model: &ast::Model<'a>) -> Result<()> {
        check_distinct(model.instances.iter().map(|instance| instance.name))?;
        let mut cells = 0;
        for (number, instance) in model.instances.iter().enumerate() {
            let class = self.class_named(instance.class)?;
            cells += self.program.classes[class].cells;
            if model.classes[class].kind != ClassKind::Concrete {
                return Err(instance.class.error(
                    format!("`{}` is abstract", instance.class.text()),
                    "use a class that completes it",
                ));
            } else if number == MAX_REBECS || cells > MAX_CELLS {
                return Err(instance.name.error(
                    format!(
                        "there are more than {MAX_REBECS} rebecs, or {MAX_CELLS} values in them"
                    ),
                    "use fewer",
                ));
            }
            self.rebecs.insert(instance.name.text(), (number, class));
        }

        // Rebeca 2.0 has no constructors.
        let is_2_0 =
            !self.members.iter().flatten().any(|member| member.kind == MethodKind::Constructor);
        for instance in &model.instances {
            let instance = self.instantiate(instance, is_2_0)?;
            self.program.instances.push(instance);
        }
        Ok(())
    }

    fn instantiate(&mut self, instance: &ast::Instance<'a>, is_2_0: bool) -> Result<Instance> {
        let (name, class) = (instance.name, self.rebecs[instance.name.text()].1);
        let fields = self.program.classes[class].fields.iter();
        let known: Vec<_> = fields.filter(|field| field.is_known_rebec).cloned().collect();
        if known.len() != instance.known.len() {
            let wanted: Vec<_> = known
                .iter()
                .map(|field| format!("{} {}", self.type_text(&field.kind), field.name))
                .collect();
            let cause = format!(
                "`{}` is given {} known rebecs, but has {}",
                name.text(),
                instance.known.len(),
                known.len()
            );
            return Err(name.error(
                cause,
                format!("put these into the first parentheses: ({})", wanted.join(", ")),
            ));
        }
        let mut variables = vec![0; self.program.classes[class].cells as usize];
        for (field, value) in known.iter().zip(&instance.known) {
            variables[field.cell as usize] = self.evaluate(value, &field.kind)?[0];
        }

        let starters = if is_2_0 {
            self.members_named(class, "initial", MethodKind::Server)
        } else {
            self.constructors(class)
        };
        let (mut start, mut arguments) = (Start::Nothing, Vec::new());
        if !starters.is_empty() {
            let starter = self.choose_for_constants(&starters, name, &instance.arguments)?;
            let parameters = self.program.selectors[starter.selector as usize].parameters.clone();
            for (argument, kind) in instance.arguments.iter().zip(&parameters) {
                arguments.extend(self.evaluate(argument, kind)?);
            }
            start = starter
                .method
                .filter(|_| !is_2_0)
                .map_or(Start::Initial(starter.selector), Start::Constructor);
        } else if let Some(argument) = instance.arguments.first() {
            return Err(argument.span.error(
                format!("`{}` has no constructor to take this", instance.class.text()),
                "remove the arguments, or add a constructor",
            ));
        }
        let priority = self.priority(instance.priority.as_ref())?;
        Ok(Instance { name: name.text().into(), class, priority, variables, start, arguments })
    }
}
