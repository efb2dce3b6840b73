//! Type tags from text.

use super::ability::AbilitySet;
use super::identifier::Identifier;
use super::parse_error::ParseError;
use super::type_tag::{FunctionTag, MAX_TYPE_TAG_NESTING, ParameterTag, StructTag, TypeTag};
use std::str::FromStr;

type Parsed<T> = Result<T, ParseError>;

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn eat(&mut self, symbol: &str) -> bool {
        self.rest
            .trim_ascii_start()
            .strip_prefix(symbol)
            .map(|rest| self.rest = rest)
            .is_some()
    }

    fn expect(&mut self, symbol: &'static str) -> Parsed<()> {
        if self.eat(symbol) {
            Ok(())
        } else {
            Err(ParseError::new(symbol, self.rest))
        }
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_ascii_start();
        let end = text
            .find(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '$')
            .unwrap_or(text.len());
        self.rest = &text[end..];
        &text[..end]
    }

    fn eat_word(&mut self, keyword: &str) -> bool {
        let before = self.rest;
        let found = self.word() == keyword;
        if !found {
            self.rest = before;
        }
        found
    }

    /// Items up to `close`, with an optional comma after the last.
    fn list<T>(&mut self, close: &'static str, item: fn(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![];
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(",") {
                self.expect(close)?;
                break;
            }
        }
        Ok(items)
    }

    fn tag(&mut self) -> Parsed<TypeTag> {
        if self.depth > MAX_TYPE_TAG_NESTING {
            return Err(ParseError::new(
                "a type that nests at most 8 deep",
                self.rest,
            ));
        }
        self.depth += 1;
        let tag = if self.eat("|") {
            self.function()
        } else {
            self.named()
        };
        self.depth -= 1;
        tag
    }

    fn named(&mut self) -> Parsed<TypeTag> {
        let word = self.word();
        if word == "vector" {
            self.expect("<")?;
            let element = self.tag()?;
            self.expect(">")?;
            return Ok(TypeTag::vector(element));
        }
        let Some(digits) = word.strip_prefix("0x").or_else(|| word.strip_prefix("0X")) else {
            let primitive = TypeTag::PRIMITIVES
                .into_iter()
                .find(|tag| tag.keyword() == word);
            return primitive.ok_or_else(|| {
                ParseError::new("a type", if word.is_empty() { self.rest } else { word })
            });
        };
        let address = format!("0x{digits}").parse()?;
        let module = self.segment()?;
        let name = self.segment()?;
        let type_args = if self.eat("<") {
            self.list(">", Self::tag)?
        } else {
            vec![]
        };
        Ok(StructTag {
            address,
            module,
            name,
            type_args,
        }
        .into())
    }

    fn segment(&mut self) -> Parsed<Identifier> {
        self.expect("::")?;
        self.word().parse()
    }

    fn function(&mut self) -> Parsed<TypeTag> {
        let args = self.list("|", Self::parameter)?;
        self.expect("(")?;
        let results = self.list(")", Self::parameter)?;
        let mut abilities = AbilitySet::EMPTY;
        let mut more = self.eat_word("has");
        while more {
            let name = self.word();
            abilities = abilities
                | AbilitySet::from_name(name).ok_or_else(|| ParseError::new("an ability", name))?;
            more = self.eat("+");
        }
        Ok(TypeTag::Function(Box::new(FunctionTag {
            args,
            results,
            abilities,
        })))
    }

    fn parameter(&mut self) -> Parsed<ParameterTag> {
        if !self.eat("&") {
            self.tag().map(ParameterTag::Value)
        } else if self.eat_word("mut") {
            self.tag().map(ParameterTag::MutableReference)
        } else {
            self.tag().map(ParameterTag::Reference)
        }
    }
}

impl FromStr for TypeTag {
    type Err = ParseError;

    fn from_str(text: &str) -> Parsed<Self> {
        let mut parser = Parser {
            rest: text,
            depth: 0,
        };
        let tag = parser.tag()?;
        if parser.rest.trim_ascii().is_empty() {
            Ok(tag)
        } else {
            Err(ParseError::new("the end of the type", parser.rest))
        }
    }
}

impl FromStr for StructTag {
    type Err = ParseError;

    fn from_str(text: &str) -> Parsed<Self> {
        match text.parse()? {
            TypeTag::Struct(tag) => Ok(*tag),
            _ => Err(ParseError::new("a struct type", text)),
        }
    }
}
