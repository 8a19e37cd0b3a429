//! The built-in algorithms by name, and building them.

use std::sync::Arc;

use serde_with::{DeserializeFromStr, SerializeDisplay};
use strum::{Display, IntoStaticStr, VariantArray};

use crate::algorithm::{self, Apda, Tuning};
use crate::base::named::choices;
use crate::local::Local;
use crate::runtime::AnyAlgorithm;

/// The settings that a built-in algorithm may take.
pub(super) struct Parameters {
    pub(crate) tuning: Tuning,
    pub(crate) local: Option<Local>,
    pub(crate) step: Option<f64>,
    pub(crate) frequency: Option<f64>,
    pub(crate) momentum: Option<f64>,
    pub(crate) local_steps: Option<usize>,
    pub(crate) batch: Option<usize>,
}

/// Makes [`Method`] from the APDA family and the table of rivals.
macro_rules! methods {
    (
        family { $($member:ident = $label:literal: $make:ident;)+ }
        $($rival:ident = $name:literal: $file:ident::$type:ident($($setting:ident),*);)+
    ) => {
        /// The built-in algorithms, by name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[derive(Display, IntoStaticStr, VariantArray, SerializeDisplay, DeserializeFromStr)]
        #[non_exhaustive]
        pub enum Method {
            $(
                #[doc = concat!("[`Apda::", stringify!($make), "`]")]
                #[strum(serialize = $label)]
                $member,
            )+
            $(
                #[doc = concat!("[`algorithm::", stringify!($type), "`]")]
                #[strum(serialize = $name)]
                $rival,
            )+
        }

        impl Method {
            /// Whether it is of the APDA family, rather than a rival.
            pub fn is_apda(self) -> bool {
                matches!(self, $(Self::$member)|+)
            }

            /// Whether the method takes the optional setting of this name.
            pub(crate) fn takes(self, setting: &str) -> bool {
                let settings: &[&str] = match self {
                    $(Self::$member)|+ => &["local"],
                    $(Self::$rival => &[$(stringify!($setting)),*],)+
                };
                settings.contains(&setting)
            }
        }

        impl Parameters {
            /// A built-in algorithm with the parameters set here.
            pub(crate) fn build(&self, method: Method) -> Arc<dyn AnyAlgorithm> {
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

macro_rules! with_family {
    ($($rivals:tt)+) => {
        methods! {
            family {
                Apda = "apda": exact;
                ApdaInexact = "apda-inexact": inexact;
                ApdaGossip = "apda-gossip": gossip;
                ApdaGossipPaper = "apda-gossip-paper": gossip_paper;
            }
            $($rivals)+
        }
    };
}

algorithm::rivals!(with_family);
choices!(Method, "algorithm");

impl Default for Method {
    fn default() -> Self {
        Self::ApdaGossip
    }
}

impl Parameters {
    /// The flags that are set but mean nothing to any of `methods`.
    pub(crate) fn unused_by(&self, methods: &[Method]) -> Vec<String> {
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
        settings.into_iter().filter(is_unused).map(flag).collect()
    }
}
