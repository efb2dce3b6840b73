//! The modules that define a history's types and functions, and store nothing.

use fastrand::Rng;

use super::types::{HOOK, Kind, Scope, Version};
use super::writer::{ModuleWriter, switch};

/// `notes`, which announces results as events, and is never upgraded.
pub const NOTES: &str = include_str!("move/notes.masm");

const SHAPES: &str = include_str!("move/shapes.masm");

/// `rates`: small functions that are inlined and stored, and give other results in each version.
pub fn rates(rng: &mut Rng, version: Version) -> String {
    let mut number = || rng.u64(1..1000);
    let [step, factor, code, divisor] = [number(), number(), number(), 20 + number() % 40];
    let sized = match rng.u32(..3) {
        0 => "add(x, 1)",
        1 => "notes::mix(x, notes::size<T>(&captured))",
        _ => "notes::text<T>(&captured) x",
    };
    let padding = "x = add(x, 1) ".repeat(rng.usize(..3) * rng.usize(..15));
    format!(
        "error E_REFUSED{version} = {code} \"Refused by version {version}\"
public fun rate(x: u64): u64 {{ {padding}add(mod(x, 1000), {step}) }}
public fun check(x: u64) {{ if eq(mod(x, {divisor}), 1) {{ abort(E_REFUSED{version}) }} }}
public fun sized<T: copy + drop>(x: u64, captured: T): u64 {{ {sized} }}
public fun consume<T: drop>(captured: T, x: u64): u64 {{ add(x, {step}) }}
public fun twice(f: {HOOK}, x: u64): u64 {{ call_closure<{HOOK}>(call_closure<{HOOK}>(x, f), f) }}
#[persistent] fun kept(k: u64, x: u64): u64 {{ notes::mix(add(k, {factor}), x) }}
public fun private_hook(k: u64): {HOOK} {{ pack_closure kept 0b01(k) }}
fun hidden{version}(k: u64, x: u64): u64 {{ add(mul(k, {factor}), x) }}
public fun lambda(k: u64): |u64|(u64) has copy + drop {{ pack_closure hidden{version} 0b01(k) }}"
    )
}

/// The variants that `shapes::Wrap<T>` may get after its first, `One`: declaration and constructor.
const LATER_WRAPS: [(&str, &str); 3] = [
    ("Nothing", "pack Wrap<T>::Nothing"),
    (
        "Tagged { value: T, tag: u256 }",
        "pack Wrap<T>::Tagged(move value, 5u256)",
    ),
    (
        "Many { values: vector<T>, flag: bool }",
        "pack Wrap<T>::Many(vec_pack<T> 1(move value), true)",
    ),
];

/// How `shapes::Wrap` grows: for each of [`LATER_WRAPS`], in the order of declaration, its version.
pub struct WrapGrowth(Vec<(Version, usize)>);

impl WrapGrowth {
    pub fn new(rng: &mut Rng, versions: usize) -> Self {
        let mut additions: Vec<_> = (0..LATER_WRAPS.len())
            .map(|variant| (rng.usize(..versions + 2), variant))
            .collect();
        additions.sort_unstable();
        Self(additions)
    }

    /// `shapes`: the generic types.
    pub fn shapes(&self, version: Version) -> String {
        let mut declarations = vec!["One { value: T }"];
        let mut constructors = vec!["ret(pack Wrap<T>::One(move value))".to_string()];
        let mut is_full = "test_variant Wrap<T>::One(v)";
        for &(_, variant) in self.0.iter().filter(|(since, _)| *since <= version) {
            let (declaration, constructor) = LATER_WRAPS[variant];
            declarations.push(declaration);
            constructors.push(format!("ret({constructor})"));
            if declaration.starts_with("Tagged") {
                is_full = "or(test_variant Wrap<T>::One(v), test_variant Wrap<T>::Tagged(v))";
            }
        }
        format!(
            "{SHAPES}enum Wrap<T> has copy, drop, store {{ {} }}
public fun wrap<T: drop>(value: T, k: u64): Wrap<T> {{ {} }}
public fun is_full<T>(v: &Wrap<T>): bool {{ {is_full} }}",
            declarations.join(", "),
            switch("k", &constructors)
        )
    }
}

/// `kindN`: an enum, and the public functions that make, read, change and capture it.
/// `scope` holds the enums before it.
pub fn kind(rng: &mut Rng, kind: &Kind, scope: Scope<'_>) -> String {
    let mut writer = ModuleWriter::new(rng, scope);
    let variants = kind.variants.iter().filter(|it| it.since <= scope.version);
    let mut declarations = Vec::new();
    let mut makes = Vec::new();
    let mut reads = String::new();
    let mut changes = String::new();
    for (index, variant) in variants.enumerate() {
        let name = format!("Kind::V{index}");
        let mut fields = Vec::new();
        let mut values = Vec::new();
        let mut digest = index.to_string();
        let mut field_changes = Vec::new();
        for (at, ty) in variant.fields.iter().enumerate() {
            fields.push(format!("f{at}: {ty}"));
            values.push(format!("{}(div(k, {}))", writer.maker(ty), at + 2));
            let reader = writer.reader(ty);
            digest = format!("notes::mix({digest}, {reader}(borrow_field {name}.f{at}(v)))");
            let changer = writer.changer(ty);
            field_changes.push(format!(
                "{changer}(borrow_field_mut {name}.f{at}(v), div(k, 2))"
            ));
        }
        makes.push(format!("ret(pack {name}({}))", values.join(", ")));
        reads += &format!("if test_variant {name}(v) {{ ret({digest}) }} ");
        if fields.is_empty() {
            declarations.push(format!("V{index}"));
        } else {
            declarations.push(format!("V{index} {{ {} }}", fields.join(", ")));
            let change = switch("k", &field_changes);
            changes += &format!("if test_variant {name}(freeze_ref(v)) {{ {change} ret }} ");
        }
    }
    let copy = if kind.has_copy { "copy, " } else { "" };
    let apply = match writer.rng.u32(..3) {
        0 => "notes::text<Kind>(&captured) x",
        _ => "notes::mix(x, read(&captured))",
    };
    writer.item(format!(
        "enum Kind has {copy}drop, store {{ {} }}
public fun make(k: u64): Kind {{ {} }}
public fun read(v: &Kind): u64 {{ {reads}abort(404) }}
public fun change(v: &mut Kind, k: u64) {{ {changes}*v = make(k) }}
public fun apply(captured: Kind, x: u64): u64 {{ {apply} }}",
        declarations.join(", "),
        switch("k", &makes)
    ));
    writer.finish()
}
