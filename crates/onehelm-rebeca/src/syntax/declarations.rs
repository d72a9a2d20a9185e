//! Whole models and property files.

use super::ast::{
    Annotation, Class, ClassKind, Definition, Expr, ExprKind, Instance, Method, MethodKind, Model,
    Name, Section, Variable,
};
use super::parser::{Parser, Token};
use crate::Result;
use onehelm_source::{Source, did_you_mean};

/// The annotations before something.
#[derive(Default)]
pub(super) struct Annotations<'a> {
    /// A `@feature` is false.
    left_out: bool,
    priority: Option<Annotation<'a>>,
}

/// Whatever `@feature` switches off is left out here, so nothing later need know of it.
pub(crate) fn parse_model<'a>(
    source: &'a Source,
    overrides: &[(Name<'a>, Expr<'a>)],
) -> Result<Model<'a>> {
    let mut parser = Parser::new(source)?;
    let mut model = Model::default();
    let mut has_main = false;
    while parser.token() != Token::End || !has_main {
        let annotations = parser.annotations()?;
        if parser.eat("env") {
            let variables = parser.variables()?;
            parser.expect(";")?;
            model.env.extend(parser.unless_left_out(annotations, variables).into_iter().flatten());
        } else if parser.eat("featurevar") {
            for name in parser.list(";", Parser::name)? {
                let setting = overrides.iter().rfind(|(other, _)| other.text() == name.text());
                let value = setting.map_or(Ok(true), |(_, value)| parser.feature(value))?;
                parser.features.push((name, value));
            }
        } else if matches!(parser.text(), "reactiveclass" | "abstract" | "interface") {
            let class = parser.class()?;
            model.classes.extend(parser.unless_left_out(annotations, class));
        } else if !has_main && parser.eat("main") {
            (has_main, model.instances) = (true, parser.instances()?);
        } else {
            let fix = did_you_mean(
                parser.text(),
                &["env", "featurevar", "reactiveclass", "interface", "main"],
            );
            return Err(
                parser.unexpected(if has_main { "a class" } else { "a class or `main`" }, fix)
            );
        }
    }
    Ok(Model { features: parser.features, ignored: parser.ignored, ..model })
}

/// `NAME=VALUE`, or several with commas between them.
pub(crate) fn parse_overrides(source: &Source) -> Result<Vec<(Name<'_>, Expr<'_>)>> {
    let mut parser = Parser::new(source)?;
    let settings = parser.list("", |parser| {
        let name = parser.name()?;
        parser.expect("=")?;
        Ok((name, parser.initialiser()?))
    });
    settings.map_err(|error| error.fix("write it like `--set heartbeat_period=20`"))
}

pub(crate) fn parse_properties(source: &Source) -> Result<Vec<Definition<'_>>> {
    const SECTIONS: [(&str, Section); 4] = [
        ("define", Section::Define),
        ("Assertion", Section::Assertion),
        ("LTL", Section::Ltl),
        ("TCTL", Section::Tctl),
    ];
    let mut parser = Parser::new(source)?;
    let mut definitions = Vec::new();
    if parser.token() == Token::End {
        return Ok(definitions);
    }
    parser.expect("property")?;
    parser.expect("{")?;
    while parser.within_braces()? {
        let Some(&(_, section)) = SECTIONS.iter().find(|(word, _)| parser.eat(word)) else {
            return Err(parser.unexpected(
                "a section",
                did_you_mean(parser.text(), &SECTIONS.map(|(word, _)| word)),
            ));
        };
        parser.expect("{")?;
        while parser.within_braces()? {
            let name = parser.name()?;
            parser.expect(if section == Section::Define { "=" } else { ":" })?;
            definitions.push(Definition { section, name, value: parser.expression()? });
            parser.expect(";")?;
        }
    }
    match parser.token() {
        Token::End => Ok(definitions),
        _ => Err(parser.unexpected("the end of the file", "check that the braces match")),
    }
}

impl<'a> Parser<'a> {
    pub(super) fn annotations(&mut self) -> Result<Annotations<'a>> {
        let mut annotations = Annotations::default();
        while self.eat("@") {
            let name = self.name()?;
            match name.text() {
                "feature" => {
                    let condition = self.parenthesised()?;
                    annotations.left_out |= !self.feature(&condition)?;
                }
                "priority" | "globalPriority" if annotations.priority.is_some() => {
                    return Err(name.error("this has two priorities", "keep one"));
                }
                "priority" | "globalPriority" => {
                    annotations.priority = Some(Annotation { name, value: self.parenthesised()? })
                }
                _ => {
                    self.ignored.push(name);
                    if self.text() == "(" {
                        self.arguments()?;
                    }
                }
            }
        }
        Ok(annotations)
    }

    /// A priority that the caller has not taken has no effect.
    pub(super) fn unless_left_out<T>(
        &mut self,
        annotations: Annotations<'a>,
        item: T,
    ) -> Option<T> {
        self.ignored.extend(annotations.priority.map(|priority| priority.name));
        (!annotations.left_out).then_some(item)
    }

    fn feature(&self, condition: &Expr) -> Result<bool> {
        let text = condition.span.text();
        let known = self.features.iter().find(|(name, _)| name.text() == text);
        match (&condition.kind, known) {
            (ExprKind::Name, Some(&(_, value))) => Ok(value),
            (ExprKind::Name, None) if matches!(text, "true" | "false") => Ok(text == "true"),
            (ExprKind::Unary("!", inner), _) => Ok(!self.feature(inner)?),
            (ExprKind::Binary("&&", pair), _) => {
                Ok(self.feature(&pair[0])? & self.feature(&pair[1])?)
            }
            (ExprKind::Binary("||", pair), _) => {
                Ok(self.feature(&pair[0])? | self.feature(&pair[1])?)
            }
            _ => {
                let fix = "use `true`, `false` and names declared above with `featurevar`, joined by `!`, `&&` and `||`";
                Err(condition.span.error("this is not a condition on features", fix))
            }
        }
    }

    fn class(&mut self) -> Result<Class<'a>> {
        let kind = match self.advance().text() {
            "interface" => ClassKind::Interface,
            "abstract" => self.expect("reactiveclass").map(|()| ClassKind::Abstract)?,
            _ => ClassKind::Concrete,
        };
        let name = self.name()?;
        let parent = if kind != ClassKind::Interface && self.eat("extends") {
            Some(self.name()?)
        } else {
            None
        };
        let mut interfaces = Vec::new();
        if self.eat(if kind == ClassKind::Interface { "extends" } else { "implements" }) {
            while interfaces.is_empty() || self.eat(",") {
                interfaces.push(self.name()?);
            }
        }
        let capacity = if self.text() == "(" { Some(self.parenthesised()?) } else { None };
        let (known, variables, methods) = Default::default();
        let mut class =
            Class { kind, name, parent, interfaces, capacity, known, variables, methods };

        self.expect("{")?;
        while self.within_braces()? {
            let mut annotations = self.annotations()?;
            if self.eat("knownrebecs") {
                class.known.extend(self.fields(annotations)?);
            } else if self.eat("statevars") {
                class.variables.extend(self.fields(annotations)?);
            } else {
                let mut method = self.method(name)?;
                method.priority =
                    annotations.priority.take_if(|_| method.kind == MethodKind::Server);
                class.methods.extend(self.unless_left_out(annotations, method));
            }
        }
        Ok(class)
    }

    fn fields(&mut self, annotations: Annotations<'a>) -> Result<Vec<Variable<'a>>> {
        let mut fields = Vec::new();
        self.expect("{")?;
        while self.within_braces()? {
            let (annotations, variables) = (self.annotations()?, self.variables()?);
            self.expect(";")?;
            fields.extend(self.unless_left_out(annotations, variables).into_iter().flatten());
        }
        Ok(self.unless_left_out(annotations, fields).unwrap_or_default())
    }

    fn method(&mut self, class: Name) -> Result<Method<'a>> {
        self.eat("abstract");
        let (kind, result) = if self.eat("msgsrv") {
            (MethodKind::Server, None)
        } else if self.text() == class.text() && self.ahead(1).1.text() == "(" {
            (MethodKind::Constructor, None)
        } else if self.type_length(0).is_some_and(|length| self.is_name(length)) {
            (MethodKind::Function, Some(self.type_name()?))
        } else {
            let fix =
                did_you_mean(self.text(), &["knownrebecs", "statevars", "msgsrv", class.text()]);
            return Err(
                self.unexpected("a section, a constructor, a message server or a method", fix)
            );
        };
        let name = self.name()?;
        self.expect("(")?;
        let parameters = self.list(")", |parser| {
            Ok(Variable { type_name: parser.type_name()?, name: parser.name()?, value: None })
        })?;
        let body = if self.eat(";") { None } else { Some(self.block()?) };
        Ok(Method { kind, name, result, parameters, body, priority: None })
    }

    fn instances(&mut self) -> Result<Vec<Instance<'a>>> {
        let mut instances = Vec::new();
        self.expect("{")?;
        while self.within_braces()? {
            let mut annotations = self.annotations()?;
            let (class, name, known) = (self.name()?, self.name()?, self.arguments()?);
            self.expect(":")?;
            let priority =
                annotations.priority.take_if(|priority| priority.name.text() == "priority");
            let instance = Instance { class, name, known, arguments: self.arguments()?, priority };
            self.expect(";")?;
            instances.extend(self.unless_left_out(annotations, instance));
        }
        Ok(instances)
    }
}
