//! Writes one module, with private functions that make, read and change values of any type.
//!
//! Each of them takes or gives a `u64`, so that any two can be chained and all results be announced.

use fastrand::Rng;

use super::types::{HOOK, Scope, Type};

/// How deep function values may be captured in one another's makers.
const MAX_CAPTURE_DEPTH: u32 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Role {
    Make,
    Read,
    Change,
}

pub struct ModuleWriter<'a> {
    pub rng: &'a mut Rng,
    pub scope: Scope<'a>,
    /// More functions of two `u64`s, whose first argument a function value may capture.
    pub hook_targets: Vec<String>,
    helpers: Vec<(Role, Type, u32)>,
    capture_depth: u32,
    items: Vec<String>,
}

/// Code that runs one of `arms`, chosen by the local `selector`. None may leave a value.
pub fn switch(selector: &str, arms: &[String]) -> String {
    let count = arms.len();
    let mut code = String::new();
    for (index, arm) in arms.iter().enumerate() {
        if index + 1 < count {
            code += &format!("if eq(mod({selector}, {count}), {index}) {{ {arm} }} else ");
        } else if count > 1 {
            code += &format!("{{ {arm} }}");
        } else {
            code += arm;
        }
    }
    code
}

/// Code that leaves a function value, which it finds by reflection.
fn found(module: &str, function: &str) -> String {
    format!("notes::find<{HOOK}>(string::utf8(b\"{module}\"), string::utf8(b\"{function}\"))")
}

impl<'a> ModuleWriter<'a> {
    pub fn new(rng: &'a mut Rng, scope: Scope<'a>) -> Self {
        Self {
            rng,
            scope,
            hook_targets: Vec::new(),
            helpers: Vec::new(),
            capture_depth: 0,
            items: Vec::new(),
        }
    }

    pub fn item(&mut self, source: impl Into<String>) {
        self.items.push(source.into());
    }

    /// The module's items, one a line.
    pub fn finish(self) -> String {
        self.items.join("\n")
    }

    /// The name of a function `(k: u64): T`, which gives different values for different `k`.
    pub fn maker(&mut self, ty: &Type) -> String {
        self.helper(Role::Make, ty)
    }

    /// The name of a function `(v: &T): u64`, which calls every function value inside.
    pub fn reader(&mut self, ty: &Type) -> String {
        self.helper(Role::Read, ty)
    }

    /// The name of a function `(v: &mut T, k: u64)`.
    pub fn changer(&mut self, ty: &Type) -> String {
        self.helper(Role::Change, ty)
    }

    fn helper(&mut self, role: Role, ty: &Type) -> String {
        let verb = format!("{role:?}").to_lowercase();
        if let Type::Kind(index) = ty {
            return format!("kind{index}::{verb}");
        }
        let key = (role, ty.clone(), self.capture_depth);
        if let Some(known) = self.helpers.iter().position(|helper| *helper == key) {
            return format!("{verb}{known}");
        }
        let name = format!("{verb}{}", self.helpers.len());
        self.helpers.push(key);
        let function = match role {
            Role::Make => format!("fun {name}(k: u64): {ty} {{ {} }}", self.make(ty)),
            Role::Read => format!("fun {name}(v: &{ty}): u64 {{ {} }}", self.read(ty)),
            Role::Change => format!("fun {name}(v: &mut {ty}, k: u64) {{ {} }}", self.change(ty)),
        };
        self.item(function);
        name
    }

    fn make(&mut self, ty: &Type) -> String {
        match ty {
            Type::Integer(name) => format!("cast_{name}(mod(k, 200))"),
            Type::Bool => "eq(mod(k, 2), 0)".into(),
            Type::Text => format!("string::utf8(b\"{}\")", "ab".repeat(self.rng.usize(..20))),
            Type::Hook => {
                let arms: Vec<String> = (0..self.rng.usize(1..=4))
                    .map(|_| format!("ret({})", self.hook()))
                    .collect();
                switch("k", &arms)
            }
            Type::Aggregator => format!(
                "let a: {ty} = aggregator_v2::create_aggregator<u64>(100) \
                 pop(aggregator_v2::try_add<u64>(&mut a, mod(k, 90))) move a"
            ),
            Type::Snapshot => format!(
                "let a: {} = {}(k) aggregator_v2::snapshot<u64>(&a)",
                Type::Aggregator,
                self.maker(&Type::Aggregator)
            ),
            Type::DerivedText => format!(
                "let s: {} = {}(k) aggregator_v2::derive_string_concat<u64>(\
                 string::utf8(b\"No. \"), &s, string::utf8(b\"\"))",
                Type::Snapshot,
                self.maker(&Type::Snapshot)
            ),
            Type::Vector(item) => format!(
                "let v: {ty} = vec_pack<{item}> 0 \
                 while lt(vec_len<{item}>(&v), mod(k, 3)) {{ \
                 let next: {item} = {}(add(div(k, 3), vec_len<{item}>(&v))) \
                 vec_push<{item}>(&mut v, move next) }} move v",
                self.maker(item)
            ),
            Type::Option(item) => format!(
                "if eq(mod(k, 4), 0) {{ ret(option::none<{item}>()) }} \
                 option::some<{item}>({}(div(k, 2)))",
                self.maker(item)
            ),
            Type::Wrap(item) => format!("shapes::wrap<{item}>({}(div(k, 2)), k)", self.maker(item)),
            Type::Pair(first, second) => format!(
                "shapes::pair<{first}, {second}>({}(k), {}(div(k, 2)))",
                self.maker(first),
                self.maker(second)
            ),
            Type::Kind(index) => format!("kind{index}::make(k)"),
        }
    }

    /// Code that leaves a function value, and may use the local `k`.
    fn hook(&mut self) -> String {
        let may_capture = self.capture_depth < MAX_CAPTURE_DEPTH;
        self.capture_depth += 1;
        let kind = self.scope.pick_kind(self.rng, true);
        let target = self.rng.choice(&self.hook_targets).cloned();
        let code = match (self.rng.u32(..12), kind, target) {
            (0..3, Some(index), _) => {
                format!("pack_closure kind{index}::apply 0b01(kind{index}::make(div(k, 2)))")
            }
            (3..5, ..) if may_capture => {
                let ty = self.scope.pick(self.rng, true, 1);
                let maker = self.maker(&ty);
                format!("pack_closure rates::sized<{ty}> 0b10({maker}(div(k, 2)))")
            }
            (5, ..) if may_capture => {
                let maker = self.maker(&Type::Hook);
                format!("pack_closure rates::twice 0b01({maker}(div(k, 2)))")
            }
            (6, _, Some(target)) => format!("pack_closure {target} 0b01(k)"),
            (7, ..) => "rates::private_hook(k)".into(),
            (8, ..) if self.scope.language.has_reflection => found("rates", "rate"),
            (9, ..) if self.scope.language.has_reflection => found("client", "quote"),
            _ => "pack_closure rates::rate 0".into(),
        };
        self.capture_depth -= 1;
        code
    }

    fn read(&mut self, ty: &Type) -> String {
        match ty {
            Type::Integer(_) => "cast_u64(*v)".into(),
            Type::Bool => "if *v { ret(1) } 0".into(),
            Type::Text => format!("notes::size<{ty}>(v)"),
            Type::Hook => format!("call_closure<{HOOK}>({}, *v)", self.rng.u64(..100)),
            Type::Aggregator => "aggregator_v2::read<u64>(v)".into(),
            Type::Snapshot => "aggregator_v2::read_snapshot<u64>(v)".into(),
            Type::DerivedText => format!(
                "let text: {0} = aggregator_v2::read_derived_string(v) notes::size<{0}>(&text)",
                Type::Text
            ),
            Type::Vector(item) => format!(
                "let sum: u64 = 0 let i: u64 = 0 while lt(i, vec_len<{item}>(v)) {{ \
                 sum = notes::mix(sum, {}(vec_borrow<{item}>(v, i))) i = add(i, 1) }} sum",
                self.reader(item)
            ),
            Type::Option(item) => format!(
                "if option::is_some<{item}>(v) {{ ret({}(option::borrow<{item}>(v))) }} 7",
                self.reader(item)
            ),
            Type::Wrap(item) => format!(
                "if shapes::is_full<{item}>(v) {{ ret({}(shapes::inside<{item}>(v))) }} 9",
                self.reader(item)
            ),
            Type::Pair(first, second) => format!(
                "notes::mix({}(shapes::first<{first}, {second}>(v)), \
                 {}(shapes::second<{first}, {second}>(v)))",
                self.reader(first),
                self.reader(second)
            ),
            Type::Kind(index) => format!("kind{index}::read(v)"),
        }
    }

    fn change(&mut self, ty: &Type) -> String {
        match ty {
            Type::Aggregator => "if eq(mod(k, 2), 0) \
                 { pop(aggregator_v2::try_add<u64>(v, mod(k, 40))) } \
                 else { pop(aggregator_v2::try_sub<u64>(v, mod(k, 40))) }"
                .into(),
            Type::Vector(item) => format!(
                "let length: u64 = vec_len<{item}>(freeze_ref(v)) \
                 if le(length, mod(k, 3)) {{ vec_push<{item}>(v, {}(div(k, 3))) }} \
                 else if eq(mod(k, 4), 0) {{ pop(vec_pop<{item}>(v)) }} \
                 else {{ {}(vec_borrow_mut<{item}>(v, mod(k, length)), div(k, 3)) }}",
                self.maker(item),
                self.changer(item)
            ),
            Type::Wrap(item) => format!(
                "if shapes::is_full<{item}>(freeze_ref(v)) \
                 {{ {}(shapes::inside_mut<{item}>(v), k) }}",
                self.changer(item)
            ),
            Type::Pair(first, second) => {
                let types = format!("<{first}, {second}>");
                let arms = [
                    format!(
                        "{}(shapes::first_mut{types}(v), div(k, 2))",
                        self.changer(first)
                    ),
                    format!(
                        "{}(shapes::second_mut{types}(v), div(k, 2))",
                        self.changer(second)
                    ),
                ];
                switch("k", &arms)
            }
            _ => format!("*v = {}(k)", self.maker(ty)),
        }
    }
}
