//! How the parts of the FTL are built.

use super::collector::Collector;
use super::map_cache::MapCache;
use super::placement::Placer;
use super::shape::{FlashSetup, FlashShape};
use super::slc::SlcManager;
use crate::base::Result;
use crate::config::{Kind, Registry, Spec, reporting};

reporting!(MapCache, Placer, Collector, SlcManager);

impl Spec {
    /// A value for `ftl.placement`, built afresh for each run by `build`.
    pub fn placer<P: Placer + 'static>(
        name: &str,
        build: impl Fn(&FlashSetup<'_>) -> P + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Kind::Placer, move |setup| Box::new(build(setup)) as Box<dyn Placer>)
    }

    /// A value for `ftl.gc`. Each plane gets a collector of its own, or with superblocks each die or the whole drive.
    pub fn collector<C: Collector + 'static>(
        name: &str,
        build: impl Fn(&FlashSetup<'_>) -> C + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Kind::Collector, move |setup| Box::new(build(setup)) as Box<dyn Collector>)
    }

    /// A value for `ftl.mapping`, built afresh for each run by `build`.
    pub fn map_cache<M: MapCache + 'static>(
        name: &str,
        build: impl Fn(&FlashSetup<'_>) -> M + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Kind::MapCache, move |setup| Box::new(build(setup)) as Box<dyn MapCache>)
    }

    /// A value for `ftl.slc_manager`, built afresh for each run by `build`.
    pub fn slc_manager<M: SlcManager + 'static>(
        name: &str,
        build: impl Fn(&FlashSetup<'_>) -> M + Send + Sync + 'static,
    ) -> Self {
        Self::of(name, Kind::SlcManager, move |setup| Box::new(build(setup)) as Box<dyn SlcManager>)
    }
}

impl Registry {
    /// Short for registering a [`Spec::placer`] that has no parameters.
    pub fn register_placer<P: Placer + 'static>(
        &mut self,
        name: &'static str,
        build: impl Fn(&FlashShape) -> P + Send + Sync + 'static,
    ) -> Result<()> {
        self.register(Spec::placer(name, move |setup| build(&setup.shape)))
    }

    /// The same for a [`Spec::collector`].
    pub fn register_collector<C: Collector + 'static>(
        &mut self,
        name: &'static str,
        build: impl Fn(&FlashShape) -> C + Send + Sync + 'static,
    ) -> Result<()> {
        self.register(Spec::collector(name, move |setup| build(&setup.shape)))
    }
}
