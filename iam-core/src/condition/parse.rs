//! Parses a condition, with the precedence of CEL.

use super::lex::{Lexer, Token};
use super::{ConditionError, Parsed};
use crate::limits;
use crate::wording::Quoted;

const RELATIONS: [&str; 7] = ["==", "!=", "<", "<=", ">", ">=", "in"];

#[derive(Debug)]
pub(super) struct Node<'a> {
    /// The offset of its operator, its name or its first token.
    pub(super) at: usize,
    pub(super) syntax: Syntax<'a>,
}

#[derive(Debug)]
pub(super) enum Syntax<'a> {
    Int(i128),
    Double(f64),
    Text(String),
    List(Vec<Node<'a>>),
    Name(&'a str),
    Field(Box<Node<'a>>, &'a str),
    Call { receiver: Option<Box<Node<'a>>>, name: &'a str, arguments: Vec<Node<'a>> },
    Not(Box<Node<'a>>),
    Negate(Box<Node<'a>>),
    Binary(Box<Node<'a>>, &'static str, Box<Node<'a>>),
    All(Vec<Node<'a>>),
    Any(Vec<Node<'a>>),
}

pub(super) fn parse(source: &str) -> Parsed<Node<'_>> {
    let mut parser = Parser { lexer: Lexer::new(source), token: Token::End, at: 0, depth: 0 };
    parser.advance()?;
    let node = parser.any()?;
    match parser.token {
        Token::End => Ok(node),
        _ => Err(parser.expected("an operator or the end")),
    }
}

pub(super) fn too_deep(at: usize) -> ConditionError {
    let limit = limits::CONDITION_DEPTH;
    ConditionError::too_large(
        at,
        format!("the condition is nested too deeply: the limit is {limit}"),
    )
}

struct Parser<'a> {
    lexer: Lexer<'a>,
    token: Token<'a>,
    at: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn any(&mut self) -> Parsed<Node<'a>> {
        self.chain("||", Self::all, Syntax::Any)
    }

    fn all(&mut self) -> Parsed<Node<'a>> {
        self.chain("&&", Self::relation, Syntax::All)
    }

    fn relation(&mut self) -> Parsed<Node<'a>> {
        self.binary(&RELATIONS, Self::sum)
    }

    fn sum(&mut self) -> Parsed<Node<'a>> {
        self.binary(&["+", "-"], Self::unary)
    }

    /// One node for a whole chain, so that its length is not depth.
    fn chain(
        &mut self,
        operator: &str,
        operand: fn(&mut Self) -> Parsed<Node<'a>>,
        join: fn(Vec<Node<'a>>) -> Syntax<'a>,
    ) -> Parsed<Node<'a>> {
        let (at, mut parts) = (self.at, vec![operand(self)?]);
        while self.eat(operator)? {
            parts.push(operand(self)?);
        }
        let only = <[Node<'a>; 1]>::try_from(parts);
        Ok(only.map_or_else(|parts| Node { at, syntax: join(parts) }, |[only]| only))
    }

    fn binary(
        &mut self,
        operators: &[&'static str],
        operand: fn(&mut Self) -> Parsed<Node<'a>>,
    ) -> Parsed<Node<'a>> {
        let (depth, mut left) = (self.depth, operand(self)?);
        while let Some(operator) = operators.iter().find(|each| self.is_at(each)) {
            let at = self.descend()?;
            left =
                Node { at, syntax: Syntax::Binary(left.into(), operator, operand(self)?.into()) };
        }
        self.depth = depth;
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Node<'a>> {
        let is_not = self.is_at("!");
        if !is_not && !self.is_at("-") {
            return self.member();
        }
        let (at, inner) = (self.descend()?, self.unary()?);
        self.depth -= 1;
        let syntax = match inner.syntax {
            _ if is_not => Syntax::Not(inner.into()),
            Syntax::Int(value) => Syntax::Int(-value),
            Syntax::Double(value) => Syntax::Double(-value),
            _ => Syntax::Negate(inner.into()),
        };
        Ok(Node { at, syntax })
    }

    fn member(&mut self) -> Parsed<Node<'a>> {
        let (depth, mut node) = (self.depth, self.primary()?);
        while self.is_at(".") {
            self.descend()?;
            let (at, Token::Name(name)) = (self.at, &self.token) else {
                return Err(self.expected("a name"));
            };
            let (name, receiver) = (*name, Box::new(node));
            self.advance()?;
            let syntax = match self.arguments()? {
                Some(arguments) => Syntax::Call { receiver: Some(receiver), name, arguments },
                None => Syntax::Field(receiver, name),
            };
            node = Node { at, syntax };
        }
        self.depth = depth;
        Ok(node)
    }

    fn primary(&mut self) -> Parsed<Node<'a>> {
        let at = self.at;
        let literal = match &mut self.token {
            Token::Int(value) => Syntax::Int((*value).into()),
            Token::Double(value) => Syntax::Double(*value),
            Token::Text(text) => Syntax::Text(std::mem::take(text)),
            Token::Name(name) => {
                let name = *name;
                self.advance()?;
                let call = |arguments| Syntax::Call { receiver: None, name, arguments };
                return Ok(Node { at, syntax: self.arguments()?.map_or(Syntax::Name(name), call) });
            }
            Token::Symbol("[") => return Ok(Node { at, syntax: Syntax::List(self.items("]")?) }),
            Token::Symbol("(") => {
                self.descend()?;
                let inner = self.any()?;
                return self.close(")").map(|()| inner);
            }
            Token::Symbol(_) | Token::End => return Err(self.expected("a value")),
        };
        self.advance()?;
        Ok(Node { at, syntax: literal })
    }

    fn arguments(&mut self) -> Parsed<Option<Vec<Node<'a>>>> {
        self.is_at("(").then(|| self.items(")")).transpose()
    }

    /// From an opening bracket to `closing`.
    fn items(&mut self, closing: &str) -> Parsed<Vec<Node<'a>>> {
        self.descend()?;
        let mut items = Vec::new();
        while !self.is_at(closing) {
            items.push(self.any()?);
            if !self.eat(",")? {
                break;
            }
        }
        self.close(closing).map(|()| items)
    }

    /// Passes a token that nests what follows, and returns its offset.
    fn descend(&mut self) -> Parsed<usize> {
        let at = self.at;
        self.depth += 1;
        if self.depth > limits::CONDITION_DEPTH {
            return Err(too_deep(at));
        }
        self.advance().map(|()| at)
    }

    fn close(&mut self, bracket: &str) -> Parsed<()> {
        self.depth -= 1;
        if self.eat(bracket)? { Ok(()) } else { Err(self.expected(&format!("`{bracket}`"))) }
    }

    fn is_at(&self, text: &str) -> bool {
        matches!(self.token, Token::Symbol(found) | Token::Name(found) if found == text)
    }

    fn eat(&mut self, text: &str) -> Parsed<bool> {
        if self.is_at(text) { self.advance().map(|()| true) } else { Ok(false) }
    }

    fn advance(&mut self) -> Parsed<()> {
        (self.token, self.at) = self.lexer.token()?;
        Ok(())
    }

    fn expected(&self, what: &str) -> ConditionError {
        let found = match &self.token {
            Token::Name("and") => "`and`; write `&&`".into(),
            Token::Name("or") => "`or`; write `||`".into(),
            Token::Name(text) | Token::Symbol(text) => Quoted(text).to_string(),
            Token::Int(_) | Token::Double(_) => "a number".into(),
            Token::Text(_) => "a string".into(),
            Token::End => "the end".into(),
        };
        ConditionError::new(self.at, format!("expected {what}, and found {found}"))
    }
}
