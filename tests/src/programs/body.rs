//! One function while it is being written: its variables, and what is borrowed.

use super::{
    locks::{Lock, Root},
    program::{APPLICATION, Callee, Program, entry_point, one_in, pick, result_list},
    types::{Ty, angled, list},
};
use fastrand::Rng;

/// The most expressions that one call site may evaluate, with the loops around it.
const MAX_COST: usize = 3000;
const MAX_RESULTS_OF_MAIN: usize = 24;

/// Appends terms to a body's code.
macro_rules! emit {
    ($body:expr, $($format:tt)*) => {{
        let terms = format!($($format)*);
        $body.code.push_str(&terms);
        $body.code.push(' ');
    }};
}
pub(super) use emit;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Live,
    /// It is about to be stored again, or the function is about to end.
    Moved,
    /// Its scope has ended, and a later variable of its type may take the slot.
    Free,
}

pub(super) struct Variable {
    pub ty: Ty,
    pub state: State,
    /// Others rely on its value: a loop's counter, or the one sure value of a type parameter.
    pub is_fixed: bool,
    /// Nothing needs it after the current statement.
    pub may_move: bool,
}

pub(super) struct Body<'a> {
    pub program: &'a Program,
    pub rng: &'a mut Rng,
    pub home: &'static str,
    pub type_parameters: usize,
    /// `None` where the function may not return early.
    pub results: Option<&'a [Ty]>,
    pub variables: Vec<Variable>,
    pub locks: Vec<Lock>,
    pub code: String,
    /// How many more expressions and statements to write. At zero only the simplest are.
    pub fuel: usize,
    /// How often the loops around this point repeat it.
    pub repeats: usize,
    /// The innermost loop steps its counter first, so `continue` cannot skip that.
    pub may_continue: bool,
    /// The variables that held references when the innermost loop began.
    pub outer_references: Vec<usize>,
    pub cost: usize,
    pub uses_globals: bool,
    /// Resources may be missing, or a callee is about to acquire them.
    pub avoids_globals: bool,
}

impl<'a> Body<'a> {
    fn new(
        program: &'a Program,
        rng: &'a mut Rng,
        home: &'static str,
        parameters: &[Ty],
        fuel: usize,
    ) -> Self {
        let variable = |ty: &Ty| Variable {
            ty: ty.clone(),
            state: State::Live,
            is_fixed: false,
            may_move: false,
        };
        Self {
            program,
            rng,
            home,
            type_parameters: 0,
            results: None,
            variables: parameters.iter().map(variable).collect(),
            locks: vec![],
            code: String::new(),
            fuel,
            repeats: 1,
            may_continue: false,
            outer_references: vec![],
            cost: 1,
            uses_globals: false,
            avoids_globals: false,
        }
    }

    /// The source, whether it uses resources, and its cost. Most are small enough to be inlined.
    pub(super) fn function(
        program: &'a Program,
        rng: &'a mut Rng,
        own: &'a Callee,
    ) -> (String, bool, usize) {
        let (parameters, fuel) = (
            &own.signature.parameters,
            [2, 5, 10, 25, 70][rng.usize(..5)],
        );
        let mut body = Self::new(program, rng, own.home, parameters, fuel);
        (body.type_parameters, body.results) =
            (own.type_parameters, Some(&own.signature.results[..]));
        let fixed = own.type_parameters + usize::from(own.is_recursive);
        body.variables
            .iter_mut()
            .rev()
            .take(fixed)
            .for_each(|variable| variable.is_fixed = true);
        while body.fuel > 4 {
            body.statement(0);
        }
        if own.is_recursive {
            body.recur(own);
        }
        body.fuel = 6;
        body.leave();
        let generics: Vec<_> = (0..own.type_parameters)
            .map(|at| format!("T{at}: copy + drop + store"))
            .collect();
        let head = format!("{}{}(", own.name, angled(&generics));
        let cost = body.cost * if own.is_recursive { 4 } else { 1 };
        (
            body.finish(&head, parameters.len(), &own.signature.results),
            body.uses_globals,
            cost,
        )
    }

    fn recur(&mut self, own: &Callee) {
        let (rounds, parameters) = (
            own.signature.parameters.len() - 1,
            &own.signature.parameters,
        );
        self.scope(|body| {
            emit!(body, "if ( copy v{rounds} 0u8 gt ) {{\n");
            // It is not yet known whether this function uses resources.
            let avoided = std::mem::replace(&mut body.avoids_globals, true);
            parameters[..rounds]
                .iter()
                .for_each(|ty| body.argument(ty, 1));
            body.avoids_globals = avoided;
            let arguments: Vec<_> = (0..own.type_parameters).map(Ty::Parameter).collect();
            emit!(body, "copy v{rounds} 1u8 sub {}", own.path(&arguments));
            body.locks.clear();
            body.consume(&own.signature.results);
            emit!(body, "\n}}\n");
        });
    }

    /// A function that creates the module's missing resources.
    pub(super) fn setup(program: &'a Program, rng: &'a mut Rng, home: &'static str) -> String {
        let mut body = Self::new(program, rng, home, &[], 10);
        body.avoids_globals = true;
        for global in body.own_globals() {
            let ty = &program.globals[global];
            emit!(
                body,
                "if ( @{} exists<{ty}> not ) {{\ncopy s",
                program.owner
            );
            body.scope(|body| body.expression(ty, 1));
            emit!(body, "move_to<{ty}>\n}}\n");
        }
        body.finish("setup(s: &signer, ", 0, &[])
    }

    /// `main` returns its variables, so that a wrong value in any of them shows.
    pub(super) fn main(program: &'a Program, rng: &'a mut Rng) -> String {
        let fuel = rng.usize(20..250);
        let mut body = Self::new(program, rng, APPLICATION, &[Ty::U64, Ty::U64], fuel);
        emit!(body, "copy s lib::setup\ncopy s app::setup\n");
        while body.fuel > 0 {
            if one_in(body.rng, 12) {
                body.relocate_global()
            } else {
                body.statement(0)
            }
        }
        let mut results = vec![];
        for at in body.live(|_| true).into_iter().take(MAX_RESULTS_OF_MAIN) {
            emit!(body, "move v{at}");
            results.push(body.variables[at].ty.clone());
        }
        if let Some(global) =
            pick(body.rng, &application_globals(program)).filter(|_| one_in(body.rng, 6))
        {
            emit!(body, "\n@{} move_from<{global}> pop", program.owner);
        }
        body.finish("main(s: &signer, ", 2, &results) + &entry_point(&results, program.owner)
    }

    /// Takes a resource out of storage, works on it, and puts it back.
    fn relocate_global(&mut self) {
        let Some(&ty) = pick(self.rng, &application_globals(self.program)) else {
            return;
        };
        emit!(self, "@{} move_from<{ty}>", self.program.owner);
        let taken = self.store(ty);
        self.avoids_globals = true;
        self.effect(2);
        self.avoids_globals = false;
        let load = self.load(taken);
        emit!(self, "copy s {load} move_to<{ty}>\n");
    }

    fn finish(&self, head: &str, parameters: usize, results: &[Ty]) -> String {
        let mut declared = self
            .variables
            .iter()
            .enumerate()
            .map(|(at, variable)| format!("v{at}: {}", variable.ty));
        let head = format!("{head}{}", list(declared.by_ref().take(parameters)));
        let locals: String = declared.map(|local| format!("let {local}\n")).collect();
        format!(
            "public fun {}){} {{\n{locals}{}\n}}\n",
            head.trim_end_matches(", "),
            result_list(results),
            self.code
        )
    }

    pub(super) fn own_globals(&self) -> Vec<usize> {
        let globals = &self.program.globals;
        (0..globals.len())
            .filter(|at| matches!(&globals[*at], Ty::Data(data, _) if data.home == self.home))
            .collect()
    }

    pub(super) fn live(&self, wanted: impl Fn(&Variable) -> bool) -> Vec<usize> {
        let found = self
            .variables
            .iter()
            .enumerate()
            .filter(|(_, it)| it.state == State::Live && wanted(it));
        found.map(|(at, _)| at).collect()
    }

    pub(super) fn is_borrowed(&self, variable: usize) -> bool {
        self.locks
            .iter()
            .any(|lock| lock.root == Root::Variable(variable))
    }

    /// Takes the top of the stack into a new variable.
    pub(super) fn store(&mut self, ty: &Ty) -> usize {
        let fresh = Variable {
            ty: ty.clone(),
            state: State::Live,
            is_fixed: false,
            may_move: false,
        };
        let reuses = self.variables.len() > 100 || self.rng.bool();
        let free = self
            .variables
            .iter()
            .position(|old| reuses && old.state == State::Free && old.ty == *ty);
        let at = free.unwrap_or(self.variables.len());
        self.variables
            .splice(at..at + usize::from(free.is_some()), [fresh]);
        emit!(self, "store v{at}");
        at
    }

    /// The term that copies a variable, or perhaps moves it if that is allowed.
    pub(super) fn load(&mut self, at: usize) -> String {
        if self.variables[at].may_move && !self.is_borrowed(at) && !one_in(self.rng, 4) {
            self.variables[at].state = State::Moved;
            return format!("move v{at}");
        }
        format!("copy v{at}")
    }

    /// Forgets the variables and borrows that `write` makes, and that it moved anything.
    pub(super) fn scope(&mut self, write: impl FnOnce(&mut Self)) {
        let before: Vec<_> = self
            .variables
            .iter()
            .map(|it| (it.state, it.may_move))
            .collect();
        self.borrowing(write);
        for (at, variable) in self.variables.iter_mut().enumerate() {
            (variable.state, variable.may_move) =
                before.get(at).copied().unwrap_or((State::Free, false));
        }
    }

    /// Runs code that uses up every reference that it makes.
    pub(super) fn borrowing<R>(&mut self, write: impl FnOnce(&mut Self) -> R) -> R {
        let held = self.locks.len();
        let result = write(self);
        self.locks.truncate(held);
        result
    }

    /// Whether one more compound thing may be written.
    pub(super) fn spend(&mut self) -> bool {
        self.cost += self.repeats;
        let had_fuel = self.fuel > 0;
        self.fuel = self.fuel.saturating_sub(1);
        had_fuel
    }

    pub(super) fn takes_risk(&mut self) -> bool {
        self.rng.u32(..1000) < self.program.risk
    }

    pub(super) fn can_afford(&self, cost: usize) -> bool {
        cost * self.repeats <= MAX_COST
    }

    pub(super) fn may_call(&self, callee: &Callee) -> bool {
        let holds_global = self
            .locks
            .iter()
            .any(|lock| matches!(lock.root, Root::Global(_)));
        self.can_afford(callee.cost)
            && !(callee.uses_globals && (holds_global || self.avoids_globals))
    }

    /// Often the type of a variable, so that there is something to do with it.
    pub(super) fn some_type(&mut self) -> Ty {
        let live = self.live(|_| true);
        match pick(self.rng, &live).filter(|_| self.rng.bool()) {
            Some(at) => self.variables[*at].ty.referent().clone(),
            None => self.program.random_type(self.rng, self.type_parameters, 2),
        }
    }
}

fn application_globals(program: &Program) -> Vec<&Ty> {
    program
        .globals
        .iter()
        .filter(|ty| matches!(ty, Ty::Data(data, _) if data.home == APPLICATION))
        .collect()
}
