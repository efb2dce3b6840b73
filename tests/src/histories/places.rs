//! The modules that store values: in resources, in members of a group, and in tables.

use fastrand::Rng;

use super::framework::Framework;
use super::types::{Scope, Type, Version};
use super::writer::{ModuleWriter, switch};

/// How many operations a module's `step` chooses from.
pub const OPERATIONS: u8 = 24;

const DECLARATIONS: &str = "struct Cell<T> has key { value: T }
#[resource_group_member(OWNER::notes::Group)] struct Member<T> has key { value: T }";

/// A resource with the one field `value`.
pub struct Place {
    since: Version,
    /// Its type, in the module's own words.
    resource: String,
    /// Empty for an instance of a generic resource.
    declaration: String,
    /// If there is one, the field is a table from this to `ty`.
    key: Option<Type>,
    ty: Type,
}

/// The places that one module will ever have, in the order of their versions.
pub fn places(rng: &mut Rng, all: Scope<'_>, versions: usize) -> Vec<Place> {
    let mut births = vec![0; rng.usize(2..=4)];
    births.extend((1..versions).filter(|_| rng.u32(..3) == 0));
    let mut places = Vec::new();
    for (index, since) in births.into_iter().enumerate() {
        let scope = Scope {
            version: since,
            ..all
        };
        let ty = scope.pick(rng, false, 2);
        let key = (rng.u32(..3) == 0).then(|| scope.pick(rng, true, 1));
        let field = match &key {
            Some(key) => format!("table::Table<{key}, {ty}>"),
            None => ty.to_string(),
        };
        let own = format!("struct Place{index} has key {{ value: {field} }}");
        let (resource, declaration) = match rng.u32(..6) {
            0 => (format!("Cell<{field}>"), String::new()),
            1 => (format!("Member<{field}>"), String::new()),
            2 => (
                format!("Place{index}"),
                format!("#[resource_group_member(OWNER::notes::Group)] {own}"),
            ),
            _ => (format!("Place{index}"), own),
        };
        places.push(Place {
            since,
            resource,
            declaration,
            key,
            ty,
        });
    }
    places
}

/// A module with these public functions:
///
/// - `open(me)` gives `me` each resource that it lacks.
/// - `step(me, operation, k)` does one of [`OPERATIONS`] things, which differ between versions.
/// - `run(me, steps)` takes a step for each two bytes.
/// - `probe(k, x)` reads one of the owner's values, and `quote(x)` only computes.
pub fn module(rng: &mut Rng, scope: Scope<'_>, places: &[Place], framework: Framework) -> String {
    let places: Vec<&Place> = places
        .iter()
        .filter(|it| it.since <= scope.version)
        .collect();
    let mut writer = ModuleWriter::new(rng, scope);
    // Calling this through a function value enters the module again.
    if writer.rng.u32(..4) == 0 {
        writer.hook_targets.push("probe".into());
    }
    writer.item(DECLARATIONS);
    let mut opening = String::new();
    for place in &places {
        writer.item(&place.declaration);
        opening += &place.create(&mut writer);
    }
    let mut calls = Vec::new();
    for index in 0..OPERATIONS {
        let place = places[writer.rng.usize(..places.len())];
        let code = match writer.rng.u32(..8) {
            0 => computation(&mut writer, framework),
            _ => place.operation(&mut writer, framework),
        };
        writer.item(format!(
            "fun operation{index}(me: &signer, at: address, k: u64) {{ {code} }}"
        ));
        calls.push(format!("operation{index}(me, at, k)"));
    }
    let probed = places[writer.rng.usize(..places.len())];
    let reading = format!("x = {}(SHARED)", writer.reader(&probed.ty));
    let probe = probed.guarded(&mut writer, &reading);
    writer.item(format!(
        "public entry fun open(me: &signer) {{ let k: u64 = 5 {opening}}}
public fun step(me: &signer, operation: u64, k: u64) {{ let at: address = @OWNER \
         if eq(mod(k, 5), 0) {{ at = signer::address_of(me) }} {} }}
public entry fun run(me: &signer, steps: vector<u8>) {{ while gt(vec_len<u8>(&steps), 1) {{ \
         step(me, cast_u64(vec_pop<u8>(&mut steps)), cast_u64(vec_pop<u8>(&mut steps))) }} }}
public fun probe(k: u64, x: u64): u64 {{ let at: address = @OWNER {probe} x }}
public fun quote(x: u64): u64 {{ rates::sized<u8>(rates::rate(x), 1u8) }}",
        switch("operation", &calls)
    ));
    writer.finish()
}

/// Code that uses the local `k`, and no place of this module.
pub fn computation(writer: &mut ModuleWriter<'_>, framework: Framework) -> String {
    let ty = writer.scope.pick(writer.rng, false, 2);
    let language = writer.scope.language;
    match writer.rng.u32(..9) {
        0 => "rates::check(k) notes::number(rates::rate(k))".into(),
        1 if language.has_function_values() => {
            "notes::number(call_closure<|u64|(u64) has copy + drop>(3, rates::lambda(k)))".into()
        }
        2 | 3 => format!("notes::number({})", framework.dispatch()),
        5 => format!("notes::name<{ty}>()"),
        4 => format!("notes::emit<{ty}>({}(k))", writer.maker(&ty)),
        _ => format!(
            "let made: {ty} = {}(k) notes::number({}(&made))",
            writer.maker(&ty),
            writer.reader(&ty)
        ),
    }
}

impl Place {
    /// Code that gives `me` the resource, unless it has it.
    fn create(&self, writer: &mut ModuleWriter<'_>) -> String {
        let Self { resource, ty, .. } = self;
        let value = match &self.key {
            Some(key) => format!("table::new<{key}, {ty}>()"),
            None => format!("{}(k)", writer.maker(ty)),
        };
        format!(
            "if not(exists<{resource}>(signer::address_of(me))) \
             {{ move_to<{resource}>(me, pack {resource}({value})) }} "
        )
    }

    /// Code that uses the locals `me`, `at` and `k`.
    fn operation(&self, writer: &mut ModuleWriter<'_>, framework: Framework) -> String {
        let Self { resource, ty, .. } = self;
        let maker = writer.maker(ty);
        // Where a value has an aggregator in it, most of these fail.
        let is_curious = writer.rng.u32(..3) == 0 || !ty.to_string().contains("aggregator");
        let fresh = format!("let fresh: {ty} = {maker}(div(k, 4))");
        let code = match (writer.rng.u32(..20), &self.key) {
            (0..4, Some(key)) => {
                let table = self.field("_mut");
                let key_value = Self::key_value(writer, key);
                let add = framework.table_add();
                let found = self.row("contains", "", key, &key_value);
                return format!(
                    "{}if exists<{resource}>(at) {{ if not({found}) \
                     {{ table::{add}<{key}, {ty}>({table}, {key_value}, {maker}(k)) }} }}",
                    self.create(writer)
                );
            }
            (0..3, None) => return self.create(writer),
            (4, _) => format!("notes::emit<{ty}>(TAKEN)"),
            (5, _) if is_curious => format!("notes::bytes<{ty}>(SHARED)"),
            (6, _) if is_curious => format!("notes::text<{ty}>(SHARED)"),
            (7, _) if is_curious => format!("{fresh} notes::flag(eq(SHARED, &fresh))"),
            (8, _) if is_curious && writer.scope.language.has_comparison => {
                format!("{fresh} notes::order<{ty}>(&fresh, SHARED)")
            }
            (16, _) if is_curious => format!(
                "let back: {ty} = notes::recode<{ty}>(TAKEN) notes::number({}(&back))",
                writer.reader(ty)
            ),
            (17, _) if writer.scope.language.has_function_values() => {
                // The value moves into a function value, which is called at once.
                let function = "|u64|(u64) has drop";
                let captured = format!("pack_closure rates::consume<{ty}> 0b01(TAKEN)");
                format!("notes::number(call_closure<{function}>(k, {captured}))")
            }
            (9, _) => "pop(MUTABLE)".into(),
            (10..13, _) => format!("write_ref({maker}(k), MUTABLE)"),
            (13..16, _) => format!("{}(MUTABLE, k)", writer.changer(ty)),
            _ => format!("notes::number({}(SHARED))", writer.reader(ty)),
        };
        self.guarded(writer, &code)
    }

    /// Runs `code` if the value exists. `SHARED`, `MUTABLE` and `TAKEN` in it stand for the value.
    fn guarded(&self, writer: &mut ModuleWriter<'_>, code: &str) -> String {
        let resource = &self.resource;
        let fill = |shared: String, mutable: String, taken: String| {
            code.replace("SHARED", &shared)
                .replace("MUTABLE", &mutable)
                .replace("TAKEN", &taken)
        };
        let code = match &self.key {
            None => fill(
                self.field(""),
                self.field("_mut"),
                format!("unpack {resource}(move_from<{resource}>(at))"),
            ),
            Some(key) => {
                let key_value = Self::key_value(writer, key);
                let row = |function, borrow| self.row(function, borrow, key, &key_value);
                let code = fill(
                    row("borrow", ""),
                    row("borrow_mut", "_mut"),
                    row("remove", "_mut"),
                );
                format!("if {} {{ {code} }}", row("contains", ""))
            }
        };
        format!("if exists<{resource}>(at) {{ {code} }}")
    }

    fn field(&self, borrow: &str) -> String {
        let resource = &self.resource;
        format!("borrow_field{borrow} {resource}.value(borrow_global{borrow}<{resource}>(at))")
    }

    fn row(&self, function: &str, borrow: &str, key: &Type, key_value: &str) -> String {
        let table = self.field(borrow);
        format!(
            "table::{function}<{key}, {}>({table}, {key_value})",
            self.ty
        )
    }

    /// One of few keys, so that operations meet.
    fn key_value(writer: &mut ModuleWriter<'_>, key: &Type) -> String {
        format!("{}(mod(k, 3))", writer.maker(key))
    }
}
