//! The methods that APDA is compared with, one to a file.
//!
//! Each file has the method's numbers, its settings, its [`Algorithm`], and then
//! one client's update in its paper's symbols. To add a method, write such a file and give it a
//! line in `rivals!`; its name, its flags and its parameter search follow from that line.

mod contact;
mod lead;
mod line_search;
mod uplink;

// What most methods need, which each takes with `use super::*`.
use super::{Algorithm, Coping, Program, State, check_local_steps, or_default};
use crate::Result;
use crate::algorithm::footprint::{Footprint, sum_traffic, triangle_in_vectors};
use crate::base::error::ensure;
use crate::base::need::{Need, Traffic};
use crate::linalg::{add_scaled, update, with_scratch};
use crate::network::{Client, Server, Setup};

/// Hands `$macro` a line for each rival: its variant of [`Method`](crate::Method), its name, its
/// file and type, and the settings that it takes, each through the builder method of the same name.
macro_rules! rivals {
    ($macro:ident) => {
        $macro! {
            ProxSkip = "proxskip": proxskip::ProxSkip(step, frequency);
            Dsgd = "dsgd": dsgd::Dsgd(step, local_steps, batch);
            Nids = "nids": nids::Nids(step);
            Tracking = "tracking": tracking::Tracking(step);
            Opapc = "opapc": opapc::Opapc(step, momentum);
            Lbfgs = "lbfgs": lbfgs::SummedLbfgs();
            Admm = "admm": admm::Admm(step);
            PushPull = "push-pull": push_pull::PushPull(step);
            Scaffold = "scaffold": scaffold::Scaffold(step, local_steps);
            FiveGcs = "5gcs": five_gcs::FiveGcs(step);
            Apdg = "apdg": apdg::Apdg();
            Newton = "newton": newton::Newton();
            NewtonRelay = "newton-relay": newton_relay::NewtonRelay();
            Auto = "auto": auto::Auto();
        }
    };
}

/// Declares a rival's type, with `Default` and a builder method for each setting. A setting that is
/// given no default here is stored as an `Option`.
macro_rules! settings {
    (
        $(#[$doc:meta])*
        pub struct $name:ident {
            $($(#[$setting_doc:meta])* $setting:ident: $type:ty $(= $default:expr)?,)+
        }
    ) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug)]
        pub struct $name {
            $($setting: settings!(@stored $type $(, $default)?),)+
        }

        impl Default for $name {
            fn default() -> Self {
                Self { $($setting: settings!(@default $($default)?),)+ }
            }
        }

        impl $name {$(
            $(#[$setting_doc])*
            pub fn $setting(mut self, $setting: $type) -> Self {
                self.$setting = $setting.into();
                self
            }
        )+}
    };
    (@stored $type:ty) => { Option<$type> };
    (@stored $type:ty, $default:expr) => { $type };
    (@default) => { None };
    (@default $default:expr) => { $default };
}

macro_rules! modules {
    ($($variant:ident = $name:literal: $file:ident::$type:ident $settings:tt;)+) => {
        $(mod $file; pub use $file::$type;)+
    };
}

rivals!(modules);
pub(crate) use newton::NoHessian;
pub(crate) use rivals;

fn zeros<const N: usize>(length: usize) -> [Vec<f64>; N] {
    std::array::from_fn(|_| vec![0.0; length])
}

/// The rounds in which a method sends two vectors. On a changing graph they share one message: if
/// they took turns, each might only ever meet half of the links.
fn rounds_for_two_vectors(setup: &Setup) -> usize {
    if setup.is_changing() && setup.compressor().is_none() { 1 } else { 2 }
}

fn two_vectors_traffic(setup: &Setup) -> Traffic {
    let rounds = rounds_for_two_vectors(setup) as f64;
    Traffic { to_all: 2.0 / rounds, to_each: 0.0, exchanges: rounds }
}

/// Moves all clients to the mean of their `x`, in one sum. Returns false while the graph is split.
async fn agree_on_mean(client: &mut Client, x: &mut [f64]) -> bool {
    let Some(clients) = client.sum(x).await else { return false };
    update(x, [], move |total, []| total / clients as f64);
    true
}

/// Refuses a setting that was given and is not a positive number.
fn check_positive(name: &str, setting: impl Into<Option<f64>>) -> Result<()> {
    let Some(value) = setting.into() else { return Ok(()) };
    ensure!(value > 0.0 && value.is_finite(), "{name} must be a positive number, not {value}");
    Ok(())
}
