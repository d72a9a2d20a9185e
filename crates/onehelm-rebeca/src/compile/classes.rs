//! Classes: inheritance, fields and methods.

use super::body::{Body, Context};
use super::{Compiler, check_distinct, types};
use crate::Result;
use crate::code::{Class, Field, Method, NO_PRIORITY, Scalar, Selector, Signature, Type};
use crate::syntax::ast::{self, Annotation, ClassKind, MethodKind, Name};

const MAX_CLASSES: usize = 1_000;
const MAX_MEMBERS: usize = 2_000;
const MAX_CAPACITY: i64 = 30_000;

/// A constructor, server or method, as its callers see it.
#[derive(Clone)]
pub(super) struct Member<'a> {
    pub name: Name<'a>,
    pub kind: MethodKind,
    pub selector: Selector,
    pub result: Type,
    /// Its code, unless it is abstract.
    pub method: Option<usize>,
    pub owner: usize,
}

/// An interface only declares methods, and a constructor cannot be left to a class below.
fn check_bodies(class: &ast::Class) -> Result<()> {
    if class.kind == ClassKind::Interface {
        let variables = class.known.iter().chain(&class.variables).map(|variable| variable.name);
        let defined = class.methods.iter().filter(|method| method.body.is_some());
        if let Some(name) = variables.chain(defined.map(|method| method.name)).next() {
            return Err(name.error(
                "an interface has no variables, and its methods have no bodies",
                "move this into a class, or use an `abstract reactiveclass`",
            ));
        }
    }
    let mut bodiless = class.methods.iter().filter(|method| method.body.is_none());
    match bodiless.find(|method| method.kind == MethodKind::Constructor) {
        Some(method) => {
            Err(method.name.error("this constructor has no body", "give it one, or remove it"))
        }
        None => Ok(()),
    }
}

impl<'a> Compiler<'a> {
    pub(super) fn declare_classes(&mut self, model: &ast::Model<'a>) -> Result<()> {
        let classes = &model.classes;
        check_distinct(classes.iter().map(|class| class.name))?;
        if let Some(class) = classes.get(MAX_CLASSES) {
            return Err(class
                .name
                .error(format!("there are more than {MAX_CLASSES} classes"), "use fewer"));
        }
        self.class_numbers =
            classes.iter().enumerate().map(|(number, class)| (class.name.text(), number)).collect();
        self.program.classes = classes
            .iter()
            .map(|class| Class { name: class.name.text().into(), ..Class::default() })
            .collect();
        (self.members, self.parents) = (vec![Vec::new(); classes.len()], vec![None; classes.len()]);

        let order = self.order_by_inheritance(classes)?;
        let mut own_members = vec![Vec::new(); classes.len()];
        for &number in &order {
            check_bodies(&classes[number])?;
            self.lay_out(number, &classes[number])?;
            own_members[number] = self.declare_members(number, &classes[number])?;
        }
        for &number in &order {
            for (member, method) in own_members[number].iter().zip(&classes[number].methods) {
                self.translate(member, method)?;
            }
            let inherited =
                self.parents[number].is_some_and(|parent| self.program.classes[parent].reads_clock);
            self.program.classes[number].reads_clock |= inherited;
        }
        Ok(())
    }

    /// Finds each class's ancestors, and returns the classes with every one after all of those.
    fn order_by_inheritance(&mut self, classes: &[ast::Class<'a>]) -> Result<Vec<usize>> {
        let mut above = Vec::new();
        for (number, class) in classes.iter().enumerate() {
            let mut direct = Vec::new();
            for (name, is_interface) in class
                .parent
                .iter()
                .map(|name| (name, false))
                .chain(class.interfaces.iter().map(|name| (name, true)))
            {
                let other = self.class_named(*name)?;
                if (classes[other].kind == ClassKind::Interface) != is_interface {
                    return Err(name.error(
                        format!("`{}` cannot be inherited this way", name.text()),
                        "a class `extends` a class, and `implements` an interface",
                    ));
                }
                direct.push(other);
            }
            self.parents[number] = class.parent.map(|_| direct[0]);
            above.push(direct);
        }

        let mut order = Vec::new();
        while order.len() < classes.len() {
            let is_placed = |number: usize| !self.program.classes[number].ancestors.is_empty();
            let mut unplaced = (0..classes.len()).filter(|&number| !is_placed(number));
            let Some(next) = unplaced
                .clone()
                .find(|&number| above[number].iter().all(|&other| is_placed(other)))
            else {
                let name = classes[unplaced.next().unwrap_or_default()].name;
                return Err(name.error(
                    format!("the classes above `{}` inherit from each other", name.text()),
                    "break the circle",
                ));
            };
            let mut ancestors: Vec<_> = above[next]
                .iter()
                .flat_map(|&other| &self.program.classes[other].ancestors)
                .copied()
                .chain([next])
                .collect();
            ancestors.sort_unstable();
            ancestors.dedup();
            self.program.classes[next].ancestors = ancestors;
            order.push(next);
        }
        Ok(order)
    }

    fn lay_out(&mut self, number: usize, class: &ast::Class<'a>) -> Result<()> {
        let name = class.name.text();
        let capacity = match &class.capacity {
            Some(capacity) => {
                self.whole_constant(capacity, 0..=MAX_CAPACITY, "the size of a queue")?
            }
            None if class.kind != ClassKind::Concrete => 0,
            None => {
                return Err(class.name.error(
                    format!("`{name}` has no queue size"),
                    format!("write it like `reactiveclass {name}(10)`"),
                ));
            }
        };
        let parent = self.parents[number].map(|parent| &self.program.classes[parent]);
        let (mut fields, mut cells) =
            parent.map(|parent| (parent.fields.clone(), parent.cells)).unwrap_or_default();

        check_distinct(class.known.iter().chain(&class.variables).map(|variable| variable.name))?;
        for (index, variable) in class.known.iter().chain(&class.variables).enumerate() {
            let (kind, is_known_rebec) =
                (self.variable_type(&variable.type_name)?, index < class.known.len());
            if let Some(value) = &variable.value {
                return Err(value.span.error(
                    "a state variable cannot have a value here",
                    "set it in the constructor",
                ));
            } else if is_known_rebec && !kind.plain().is_some_and(Scalar::is_rebec) {
                return Err(variable.type_name.name.error(
                    "a known rebec must be one rebec",
                    "give it a class as its type, or move it to `statevars`",
                ));
            } else if fields.len() == MAX_MEMBERS {
                return Err(variable.name.error(
                    format!("`{name}` has more than {MAX_MEMBERS} variables"),
                    "use arrays",
                ));
            }
            let cell = cells;
            cells += kind.cells();
            types::check_total(cells, variable.name)?;
            fields.push(Field { name: variable.name.text().into(), kind, cell, is_known_rebec });
        }
        let class = &mut self.program.classes[number];
        (class.capacity, class.fields, class.cells) = (capacity as usize, fields, cells);
        Ok(())
    }

    /// Returns the class's own members, in the order of its source.
    fn declare_members(
        &mut self,
        number: usize,
        class: &ast::Class<'a>,
    ) -> Result<Vec<Member<'a>>> {
        let mut members: Vec<Member> = Vec::new();
        for name in class.parent.iter().chain(&class.interfaces) {
            for inherited in &self.members[self.class_named(*name)?] {
                if inherited.kind != MethodKind::Constructor
                    && !members.iter().any(|member| member.selector == inherited.selector)
                {
                    members.push(inherited.clone());
                }
            }
        }

        let mut own = Vec::new();
        for method in &class.methods {
            let (member, name) = (self.declare_member(number, method)?, method.name);
            let is_full = members.len() >= MAX_MEMBERS;
            match members.iter_mut().find(|other| other.selector == member.selector) {
                Some(other) if other.owner == number => {
                    return Err(name.error(
                        format!("`{}` is declared twice with these parameters", name.text()),
                        "rename or remove one of the two",
                    ));
                }
                Some(other) if (other.kind, &other.result) != (member.kind, &member.result) => {
                    return Err(name.error(
                        format!("`{}` is not of the kind and type that it overrides", name.text()),
                        "declare it as the class above does",
                    ));
                }
                Some(other) => *other = member.clone(),
                None if is_full => {
                    return Err(name.error(
                        format!("the class has more than {MAX_MEMBERS} methods"),
                        "use fewer",
                    ));
                }
                None => members.push(member.clone()),
            }
            own.push(member);
        }

        if let Some(missing) = members
            .iter()
            .find(|member| member.method.is_none() && class.kind == ClassKind::Concrete)
        {
            let cause =
                format!("`{}` has no body for `{}`", class.name.text(), missing.name.text());
            return Err(class.name.error(cause, "give it one, or declare the class `abstract`"));
        }
        self.program.classes[number].methods =
            members.iter().filter_map(|member| Some((member.selector, member.method?))).collect();
        self.members[number] = members;
        Ok(own)
    }

    fn declare_member(&mut self, owner: usize, method: &ast::Method<'a>) -> Result<Member<'a>> {
        let parameters =
            method.parameters.iter().map(|parameter| self.variable_type(&parameter.type_name));
        let signature = Signature {
            name: method.name.text().into(),
            parameters: parameters.collect::<Result<_>>()?,
        };
        let selector = *self.selector_numbers.entry(signature).or_insert_with_key(|signature| {
            self.program.selectors.push(signature.clone());
            self.program.selectors.len() as Selector - 1
        });
        let result = method
            .result
            .as_ref()
            .map_or(Ok(Scalar::Void.into()), |result| self.resolve(result))?;
        let code = method.body.as_ref().map(|_| self.program.methods.len());
        self.program.methods.extend(code.map(|_| Method::default()));
        Ok(Member { name: method.name, kind: method.kind, selector, result, method: code, owner })
    }

    pub(super) fn priority(&mut self, annotation: Option<&Annotation<'a>>) -> Result<i64> {
        let Some(Annotation { name, value }) = annotation else { return Ok(NO_PRIORITY) };
        self.uses_time(*name);
        self.program.has_global_priorities = name.text() == "globalPriority";
        if let Some(other) =
            self.first_priority.replace(*name).filter(|other| other.text() != name.text())
        {
            let cause = format!(
                "`@{}` cannot be used in a model that has `@{}`",
                name.text(),
                other.text()
            );
            return Err(name.error(cause, "use one of the two throughout"));
        }
        self.whole_constant(value, i32::MIN.into()..=i32::MAX.into(), "a priority")
    }

    fn translate(&mut self, member: &Member<'a>, method: &ast::Method<'a>) -> Result<()> {
        let priority = self.priority(method.priority.as_ref())?;
        let Some((number, statements)) = member.method.zip(method.body.as_ref()) else {
            return Ok(());
        };
        let name = format!("{}.{}", self.program.classes[member.owner].name, member.name.text());
        let parameters = self.program.selectors[member.selector as usize].parameters.clone();

        let mut body = Body::new(self, Context::Member(member.clone()), member.name);
        for (parameter, kind) in method.parameters.iter().zip(parameters) {
            body.declare(parameter.name, kind)?;
        }
        if member.kind == MethodKind::Constructor {
            body.construct_parent(member.owner, statements)?;
        }
        body.block(statements)?;
        // A method that ends without `return` gives zero.
        let result = body.zeroes(&member.result)?;
        self.program.methods[number] = Method { priority, ..body.finish(name, result) };
        Ok(())
    }
}
