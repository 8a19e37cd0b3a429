//! The built-in algorithms by name, and building them from the settings.

use std::sync::Arc;

use super::Settings;
use crate::algorithm::{self, Apda};
use crate::named::named_enum;
use crate::runtime::Launch;

/// Makes [`Method`] from a line for each algorithm: its name, its type, and the settings that it
/// takes, each through the builder method of the same name.
macro_rules! methods {
    (
        family { $($member:ident = $label:literal: $make:ident;)+ }
        rivals { $($rival:ident = $name:literal: $type:ident($($setting:ident),*);)+ }
    ) => {
        named_enum! {
            /// The built-in algorithms, by name.
            pub enum Method as "algorithm" {
                $(#[doc = concat!("[`Apda::", stringify!($make), "`]")] $member = $label,)+
                $(#[doc = concat!("[`algorithm::", stringify!($type), "`]")] $rival = $name,)+
            }
        }

        impl Method {
            /// Whether it is of the APDA family, rather than a rival.
            pub fn is_apda(self) -> bool {
                matches!(self, $(Self::$member)|+)
            }

            /// Whether this optional setting means anything to it.
            pub(super) fn takes(self, setting: &str) -> bool {
                let settings: &[&str] = match self {
                    $(Self::$member)|+ => &["local"],
                    $(Self::$rival => &[$(stringify!($setting)),*],)+
                };
                settings.contains(&setting)
            }
        }

        impl Settings {
            /// A built-in algorithm with the parameters set here.
            pub(super) fn build(&self, method: Method) -> Arc<dyn Launch> {
                let local = self.local.map(|local| local.solver().into());
                match method {
                    $(Method::$member => {
                        Arc::new(local.into_iter().fold(Apda::$make().tuning(self.tuning), Apda::shared_local))
                    })+
                    $(Method::$rival => {
                        let rival = algorithm::$type::default();
                        $(let rival = self.$setting.into_iter().fold(rival, algorithm::$type::$setting);)*
                        Arc::new(rival)
                    })+
                }
            }
        }
    };
}

methods! {
    family {
        Apda = "apda": exact;
        ApdaInexact = "apda-inexact": inexact;
        ApdaGossip = "apda-gossip": gossip;
        ApdaGossipPaper = "apda-gossip-paper": gossip_paper;
    }
    rivals {
        ProxSkip = "proxskip": ProxSkip(step, frequency);
        Dsgd = "dsgd": Dsgd(step, local_steps, batch);
        Nids = "nids": Nids(step);
        Tracking = "tracking": Tracking(step);
        Opapc = "opapc": Opapc(step, momentum);
        Lbfgs = "lbfgs": SummedLbfgs();
        Admm = "admm": Admm(step);
        PushPull = "push-pull": PushPull(step);
        Scaffold = "scaffold": Scaffold(step, local_steps);
        FiveGcs = "5gcs": FiveGcs(step);
    }
}

#[expect(clippy::derivable_impls, reason = "the variants come from a macro")]
impl Default for Method {
    fn default() -> Self {
        Self::ApdaGossip
    }
}

impl Settings {
    /// The flags that are set but mean nothing to any of `methods`.
    pub(super) fn unused_by(&self, methods: &[Method]) -> Option<String> {
        let settings = [
            ("local", self.local.is_some()),
            ("step", self.step.is_some()),
            ("frequency", self.frequency.is_some()),
            ("momentum", self.momentum.is_some()),
            ("local_steps", self.local_steps.is_some()),
            ("batch", self.batch.is_some()),
        ];
        let is_unused =
            |&(name, is_set): &_| is_set && !methods.iter().any(|method| method.takes(name));
        let flag = |(name, _): (&str, bool)| format!("--{}", name.replace('_', "-"));
        let unused: Vec<_> = settings.into_iter().filter(is_unused).map(flag).collect();
        (!unused.is_empty()).then(|| {
            format!("{} is for other algorithms, and has no effect here", unused.join(", "))
        })
    }
}
