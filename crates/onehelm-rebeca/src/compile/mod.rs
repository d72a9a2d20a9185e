//! Checks a model's names and types, and translates it.

mod body;
mod calls;
mod classes;
mod expressions;
mod instances;
mod operators;
mod properties;
mod statements;
mod types;

use crate::code::{Address, Cell, Cells, Program, Selector, Signature, Space, Type};
use crate::machine::{Machine, Pause, Stack};
use crate::syntax::ast::{self, Expr, Name, Span};
use crate::{Dialect, Result, Settings, syntax};
use body::{Body, Context, Place};
use classes::Member;
use foldhash::{HashMap, HashSet};
use onehelm_source::{Diagnostic, Source, did_you_mean};

/// Everything that is known of the model so far.
#[derive(Default)]
struct Compiler<'a> {
    program: Program,
    warnings: Vec<Diagnostic>,
    env: HashMap<&'a str, Place>,
    class_numbers: HashMap<&'a str, usize>,
    /// The methods that each class has or inherits.
    members: Vec<Vec<Member<'a>>>,
    parents: Vec<Option<usize>>,
    selector_numbers: HashMap<Signature, Selector>,
    /// Each rebec's place in `main`, and its class.
    rebecs: HashMap<&'a str, (usize, usize)>,
    definitions: HashMap<&'a str, properties::Defined>,
    /// The first use of something that only Timed Rebeca has.
    first_timed: Option<Span<'a>>,
    first_priority: Option<Name<'a>>,
}

pub(crate) fn compile(
    model: &Source,
    properties: Option<&Source>,
    settings: &Settings,
) -> Result<(Program, Vec<Diagnostic>)> {
    let override_sources: Vec<_> =
        settings.overrides.iter().map(|text| Source::new("--set", text)).collect();
    let overrides: Vec<_> =
        override_sources.iter().map(syntax::parse_overrides).collect::<Result<Vec<_>>>()?.concat();
    let model = syntax::parse_model(model, &overrides)?;
    let definitions = properties.map(syntax::parse_properties).transpose()?.unwrap_or_default();

    let mut compiler = Compiler::default();
    compiler.warn_of_ignored(&model.ignored);
    if let Some(empty) = properties.filter(|source| source.text().trim().is_empty()) {
        let cause = format!("{} is empty, so no property is checked", empty.name());
        compiler.warnings.push(Diagnostic::warning(cause).fix("check that this is the right file"));
    }
    compiler.declare_env(&model, &overrides)?;
    compiler.declare_classes(&model)?;
    compiler.declare_instances(&model)?;
    compiler.declare_properties(&definitions, settings.semantics)?;

    compiler.program.timed = settings
        .dialect
        .map_or(compiler.first_timed.is_some(), |dialect| dialect == Dialect::Timed);
    match compiler.first_timed {
        Some(span) if !compiler.program.timed => Err(span.error(
            "Core Rebeca has no time and no priorities",
            "remove this, or use `--dialect timed`",
        )),
        _ => Ok((compiler.program, compiler.warnings)),
    }
}

/// Fails at the second of two names that are the same.
fn check_distinct<'a>(names: impl IntoIterator<Item = Name<'a>>) -> Result<()> {
    let mut seen = HashSet::default();
    match names.into_iter().find(|name| !seen.insert(name.text())) {
        Some(name) => Err(name.error(
            format!("`{}` is declared twice", name.text()),
            "rename or remove one of the two",
        )),
        None => Ok(()),
    }
}

/// The error for a name that is not among `known`.
fn unknown<'k>(name: Name, what: &str, known: impl IntoIterator<Item = &'k str>) -> Diagnostic {
    let mut known: Vec<_> = known.into_iter().collect();
    known.sort_unstable();
    known.dedup();
    let fix =
        if known.is_empty() { "declare it".into() } else { did_you_mean(name.text(), &known) };
    name.error(format!("there is no {what} `{}`", name.text()), fix)
}

impl<'a> Compiler<'a> {
    fn uses_time(&mut self, span: Span<'a>) {
        self.first_timed.get_or_insert(span);
    }

    fn warn_of_ignored(&mut self, annotations: &[Name]) {
        let mut seen = HashSet::default();
        for name in annotations.iter().filter(|name| seen.insert(name.text())).take(10) {
            let meant = ["priority", "globalPriority", "feature"]
                .into_iter()
                .find(|known| known.eq_ignore_ascii_case(name.text()));
            let fix = match meant {
                Some(known) if known != name.text() => format!("write `@{known}` if it should have one; that can change the verdict"),
                Some(_) => "`@priority` belongs on a message server or on a rebec in `main`, and `@globalPriority` on a server".into(),
                None => "the annotations that count are `@priority`, `@globalPriority` and `@feature`".into(),
            };
            self.warnings.push(
                name.warning(format!("`@{}` has no effect, here or in Afra", name.text()), fix),
            );
        }
    }

    fn declare_env(
        &mut self,
        model: &ast::Model<'a>,
        overrides: &[(Name<'a>, Expr<'a>)],
    ) -> Result<()> {
        let names = || {
            model
                .env
                .iter()
                .map(|variable| variable.name)
                .chain(model.features.iter().map(|(name, _)| *name))
        };
        check_distinct(names())?;
        if let Some((name, _)) =
            overrides.iter().find(|(name, _)| !names().any(|known| known.text() == name.text()))
        {
            return Err(unknown(*name, "`env` or `featurevar`", names().map(Span::text)));
        }

        for variable in &model.env {
            let (name, kind) = (variable.name, self.variable_type(&variable.type_name)?);
            let setting = overrides
                .iter()
                .rfind(|(other, _)| other.text() == name.text())
                .map(|(_, value)| value);
            let value = setting.or(variable.value.as_ref()).ok_or_else(|| {
                name.error(
                    format!("`{}` has no value", name.text()),
                    format!("give it one here, or with `--set {}=VALUE`", name.text()),
                )
            })?;
            let cells = self.evaluate(value, &kind)?;
            let variable =
                Cells { first: self.program.constants.len() as u32, count: kind.cells() };
            types::check_total(variable.first + variable.count, name)?;
            self.program.constants.extend(cells);
            self.env.insert(
                name.text(),
                Place {
                    kind,
                    address: Address { space: Space::Constants, variable, offset: None },
                },
            );
        }
        Ok(())
    }

    /// The value of an expression that needs no state.
    fn evaluate(&mut self, expression: &Expr<'a>, kind: &Type) -> Result<Vec<Cell>> {
        let mut body = Body::new(self, Context::Constant, expression.span);
        let value = body.allocate(kind.cells())?;
        body.put(expression, kind, value)?;
        let method = body.finish("a constant".into(), value);
        self.program.methods.push(method);

        let stack = Stack::calling(&self.program, self.program.methods.len() - 1, &[]);
        let outcome = Machine::new(&self.program, stack, Vec::new()).run();
        self.program.methods.pop();
        match outcome {
            Ok(Pause::Done(cells)) => Ok(cells),
            Ok(Pause::Delay(_)) => unreachable!("a constant has no `delay`"),
            Err(fault) => Err(expression
                .span
                .error(format!("this has no value: {}", fault.name), "change it so that it has")),
        }
    }
}
