//! What a chain may vary about verification.

/// The on-chain switches that bear on verification. The default has all of them on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VerifierConfig {
    /// Enums may be declared.
    pub enum_types: bool,
    /// Function types, closures and function attributes may be used. Also tightens the limits on types.
    pub function_values: bool,
    /// Functions may carry access specifiers.
    pub resource_access_control: bool,
    /// A script may declare many more type parameters than it mentions.
    pub script_type_parameter_fix: bool,
    /// How much one module may define.
    pub definition_limits: DefinitionLimits,
}

impl Default for VerifierConfig {
    fn default() -> Self {
        Self {
            enum_types: true,
            function_values: true,
            resource_access_control: true,
            script_type_parameter_fix: true,
            definition_limits: DefinitionLimits::Revised,
        }
    }
}

/// The limits on a module's definitions and a script's basic blocks, in the order that the chain adopted them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DefinitionLimits {
    /// None beyond those of the binary format.
    Unbounded,
    /// 1,000 functions, 200 structs, 64 fields, 64 variants, and 1,024 blocks in a script.
    Strict,
    /// As [`Self::Strict`], with 1,100 structs and 127 variants.
    Revised,
}

impl DefinitionLimits {
    fn choose(self, strict: usize, revised: usize) -> usize {
        match self {
            Self::Unbounded => usize::MAX,
            Self::Strict => strict,
            Self::Revised => revised,
        }
    }

    pub(super) fn functions(self) -> usize {
        self.choose(1000, 1000)
    }

    pub(super) fn structs(self) -> usize {
        self.choose(200, 1100)
    }

    pub(super) fn fields(self) -> usize {
        self.choose(64, 64)
    }

    pub(super) fn variants(self) -> usize {
        self.choose(64, 127)
    }

    pub(super) fn script_blocks(self) -> usize {
        self.choose(1024, 1024)
    }
}
