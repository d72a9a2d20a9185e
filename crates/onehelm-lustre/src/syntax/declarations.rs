//! Types, constants and nodes.

use super::parser::{MAIN, PROPERTY, Parser, Token};
use super::{
    Constant, Declaration, Expr, Library, Name, Node, Span, Statement, TypeDefinition, TypeName,
};
use crate::Result;
use onehelm_source::Source;
use std::rc::Rc;
use std::sync::Arc;

/// The quoted names of the files that it includes.
pub(crate) fn includes(source: &Arc<Source>) -> Result<Vec<Span<'_>>> {
    let tokens = Parser::new(source)?.tokens;
    let pairs = tokens
        .array_windows()
        .filter(|[word, name]| word.1.text() == "include" && name.0 == Token::Text);
    Ok(pairs.map(|[_, name]| name.1).collect())
}

/// Reads `NAME=VALUE`.
pub(crate) fn setting(source: &Arc<Source>) -> Result<(Name<'_>, Expr<'_>)> {
    let mut parser = Parser::new(source)?;
    let name = parser.name()?;
    let value = parser.expect("=").and_then(|()| parser.expression())?;
    match parser.token() {
        Token::End => Ok((name, value)),
        _ => Err(parser.span().error(parser.instead_of("nothing more"), "give one value")),
    }
}

impl<'a> Library<'a> {
    pub(crate) fn read(&mut self, source: &'a Arc<Source>) -> Result<()> {
        let mut parser = Parser::new(source)?;
        while parser.token() != Token::End {
            let mistake = parser.instead_of("a declaration");
            let keyword = parser.advance();
            match keyword.text() {
                "include" if parser.token() == Token::Text => {
                    parser.advance();
                    parser.eat(";");
                }
                "type" => self.types.extend(
                    parser.section(|parser| parser.type_definition().map(|one| vec![one]))?,
                ),
                "const" => self.constants.extend(parser.section(Parser::constants)?),
                "node" | "function" => self.nodes.push(parser.node(keyword.text() == "function")?),
                _ => {
                    return Err(keyword.error(
                        mistake,
                        "write `node`, `function`, `const`, `type` or `include \"FILE\"`",
                    ));
                }
            }
        }
        self.own_nodes.get_or_insert(self.nodes.len());
        self.warnings.append(&mut parser.warnings);
        Ok(())
    }
}

impl<'a> Parser<'a> {
    /// Groups that each end with `;`, for as long as a name follows.
    fn section<T>(&mut self, group: impl Fn(&mut Self) -> Result<Vec<T>>) -> Result<Vec<T>> {
        let mut all = Vec::new();
        while all.is_empty()
            || (self.is_name() && matches!(self.ahead(1).1.text(), "=" | ":" | ","))
        {
            all.extend(group(self)?);
            self.expect(";")?;
        }
        Ok(all)
    }

    fn type_definition(&mut self) -> Result<(Name<'a>, TypeDefinition<'a>)> {
        let name = self.name()?;
        self.expect("=")?;
        if !self.eat("enum") {
            return Ok((name, TypeDefinition::Alias(self.type_name()?)));
        }
        let values = self.expect("{").and_then(|()| self.several(Self::name))?;
        self.expect("}").map(|()| (name, TypeDefinition::Enum(values)))
    }

    fn type_name(&mut self) -> Result<TypeName<'a>> {
        if matches!(self.text(), "struct" | "{") {
            return Err(self
                .span()
                .error("records are not supported", "use an array, or several variables"));
        }
        self.nested(|parser| {
            let mut kind = if parser.eat("subrange") {
                parser.subrange()?
            } else {
                TypeName::Named(parser.name()?)
            };
            // `int^2^3` and `int[3][2]` are both three arrays of two.
            let mut sizes = Vec::new();
            while matches!(parser.text(), "[" | "^") {
                parser.deepen()?;
                if parser.advance().text() == "^" {
                    sizes.push(parser.primary()?);
                } else {
                    sizes.insert(0, parser.expression()?);
                    parser.expect("]")?;
                }
            }
            for size in sizes {
                kind = TypeName::Array((kind, size).into());
            }
            Ok(kind)
        })
    }

    fn subrange(&mut self) -> Result<TypeName<'a>> {
        let low = self.expect("[").and_then(|()| self.expression())?;
        let high = self.expect(",").and_then(|()| self.expression())?;
        ["]", "of", "int"].into_iter().try_for_each(|word| self.expect(word))?;
        Ok(TypeName::Subrange([low, high].into()))
    }

    fn constants(&mut self) -> Result<Vec<Constant<'a>>> {
        let names = self.several(Self::name)?;
        let kind = self.eat(":").then(|| self.type_name()).transpose()?.map(Rc::new);
        let value = self.eat("=").then(|| self.expression()).transpose()?.map(Rc::new);
        Ok(names
            .into_iter()
            .map(|name| Constant { name, kind: kind.clone(), value: value.clone() })
            .collect())
    }

    /// `a, b: int when c`, or `(a: int; b: bool) when c`.
    fn declarations(&mut self) -> Result<Vec<Declaration<'a>>> {
        let mut group = if self.text() == "(" {
            self.nested(Self::parameters)?
        } else {
            let (is_const, names) = (self.eat("const"), self.several(Self::name)?);
            let kind = Rc::new(self.expect(":").and_then(|()| self.type_name())?);
            names
                .into_iter()
                .map(|name| Declaration { name, kind: kind.clone(), when: None, is_const })
                .collect()
        };
        if self.eat("when") {
            let condition = Rc::new(self.unary()?);
            group.iter_mut().for_each(|one| _ = one.when.get_or_insert_with(|| condition.clone()));
        }
        Ok(group)
    }

    fn parameters(&mut self) -> Result<Vec<Declaration<'a>>> {
        let mut all = Vec::new();
        self.expect("(")?;
        while self.text() != ")" {
            all.extend(self.declarations()?);
            if !self.eat(";") {
                break;
            }
        }
        self.expect(")").map(|()| all)
    }

    fn node(&mut self, is_function: bool) -> Result<Node<'a>> {
        let name = self.name()?;
        let type_parameters = if self.eat("<") { self.until(">", Self::name)? } else { Vec::new() };
        let inputs = self.parameters()?;
        let outputs = self.expect("returns").and_then(|()| self.parameters())?;
        let (locals, constants, body) = Default::default();
        let mut node = Node {
            name,
            is_function,
            is_main: false,
            type_parameters,
            inputs,
            outputs,
            locals,
            constants,
            body,
        };
        self.eat(";");
        while !self.eat("let") {
            if self.eat("var") {
                while self.is_name() || self.text() == "(" {
                    node.locals.extend(self.declarations()?);
                    self.expect(";")?;
                }
            } else if self.eat("const") {
                node.constants.extend(self.section(Self::constants)?);
            } else {
                return Err(self.span().error(
                    self.instead_of("`var` or `let`"),
                    format!("give `{:.40}` a body between `let` and `tel`", name.text()),
                ));
            }
        }
        while !self.eat("tel") {
            if self.token() == Token::End || matches!(self.text(), "node" | "function") {
                self.expect("tel")?;
            } else if self.eat(MAIN) {
                node.is_main = true;
                self.eat(";");
            } else {
                node.body.push(self.statement()?);
                self.expect(";")?;
            }
        }
        let _ = self.eat(";") || self.eat(".");
        Ok(node)
    }

    fn statement(&mut self) -> Result<Statement<'a>> {
        if self.eat("assert") {
            return self.expression().map(Statement::Assert);
        }
        // `check` can also name a variable.
        let is_check = self.text() == "check" && !matches!(self.ahead(1).1.text(), "=" | "," | "[");
        if is_check || self.text() == PROPERTY {
            self.advance();
            let name = (self.token() == Token::Text)
                .then(|| self.advance().text().trim_matches('"').to_owned());
            let claim = self.expression()?;
            return Ok(Statement::Property(name.unwrap_or_else(|| claim.span.words()), claim));
        }
        let targets = if self.eat("(") {
            self.until(")", Self::postfix)?
        } else {
            self.several(Self::postfix)?
        };
        self.expect("=")?;
        Ok(Statement::Equation(targets, self.expression()?))
    }
}
