//! DetermineAP, the three methods and the Integrator.

use triplet_science::Library;
use triplet_science::numerics::statistics::{mean, median, standard_deviation};
use triplet_science::transit::{Flag, GivenParameters, Transit};
use triplet_science::units::Frame;

use crate::star::{PIPELINE, Star, km_s, measure, methods, reduced};

fn the_papers_28() -> impl Iterator<Item = Star> {
    let nodes = Library::built_in().nodes().iter().filter(|node| node.in_paper_28);
    nodes.map(|node| Star::new(node.parameters.teff, node.parameters.logg, node.parameters.fe_h))
}

#[test]
fn a_template_against_itself_gives_its_shift() {
    let mut worst = [0.0_f64; 3];
    for star in the_papers_28() {
        for truth in (-62..=62).map(|i| f64::from(i) * 900.0 / 62.0) {
            let found = methods(&star.analyse([star.observe(truth, 100.0, 0)]));
            for method in usize::from(truth.abs() > 500.0)..3 {
                worst[method] = worst[method].max((found[method] - truth).abs());
            }
        }
    }
    println!("the worst misses of RvFou, RvDir and RVMDM: {worst:.3?}");
    let [fou, dir, mdm] = worst;
    assert!(fou < 0.15 && dir < 0.02 && mdm < 0.02, "{worst:?}");
}

#[test]
fn determine_ap_finds_each_of_the_28_templates() {
    for (seed, star) in (1..).zip(the_papers_28()) {
        let spectrum = reduced(star.observe(-77.0, 300.0, seed));
        assert_eq!(PIPELINE.extract(&spectrum, None).unwrap().vote.node, star.node);
    }
}

#[test]
fn given_parameters_pick_the_template_with_the_papers_defaults() {
    let given = GivenParameters { teff: 6240.0, logg: None, fe_h: None };
    let spectrum = reduced(Star::dwarf().observe(0.0, 50.0, 1));
    let template = PIPELINE.measure(Transit::default(), &spectrum, Some(given)).unwrap().template;
    assert_eq!(
        template.map(|found| (found.teff, found.logg, found.fe_h)),
        Some((6250.0, 4.5, 0.0))
    );
}

#[test]
fn one_two_or_three_ccds_give_honest_errors_and_methods_that_agree() {
    let star = Star::dwarf();
    for ccds in 1..=3 {
        let observe = |seed: u64| (0..ccds).map(move |ccd| 3 * seed + ccd);
        let results: Vec<_> = (1..=300)
            .map(|seed| star.analyse(observe(seed).map(|seed| star.observe(31.0, 10.0, seed))))
            .collect();
        let velocities: Vec<f64> = results.iter().map(km_s).collect();
        let scatter = standard_deviation(&velocities);
        assert!((mean(velocities) - 31.0).abs() < 3.5 * scatter / 300_f64.sqrt());
        for method in 0..3 {
            let error = mean(results.iter().map(|result| {
                let analysis = result.analysis.as_ref().unwrap();
                let method = [&analysis.rv_fou, &analysis.rv_dir, &analysis.rv_mdm][method];
                assert_eq!(method.per_ccd.iter().flatten().count() as u64, ccds);
                method.merged.unwrap().error_km_s
            }));
            assert!(
                (error / scatter - 1.0).abs() < 0.2,
                "{ccds} CCDs, method {method}: {error} and {scatter}"
            );
            let offset =
                median(results.iter().map(methods).map(|v| v[method] - v[(method + 1) % 3]));
            assert!(offset.abs() < 0.05, "{ccds} CCDs, method {method}: {offset}");
        }
        assert!(results.iter().all(|result| !result.has(Flag::PoorFit)));
    }
}

#[test]
fn ccds_that_disagree_are_ambiguous() {
    let star = Star::dwarf();
    let ccds = |third: f64| {
        [(20.0, 1), (20.0, 2), (third, 3)].map(|(v, seed)| star.observe(v, 30.0, seed))
    };
    assert!(!star.analyse(ccds(20.0)).has(Flag::Ambiguous));
    assert!(star.analyse(ccds(45.0)).has(Flag::Ambiguous));
}

#[test]
fn the_barycentric_correction_is_added_and_names_the_frame() {
    let spectrum = reduced(Star::dwarf().observe(20.0, 100.0, 0));
    let transit = Transit { barycentric_correction_km_s: Some(-12.5), ..Transit::default() };
    let velocity = PIPELINE.measure(transit, &spectrum, None).unwrap().velocity().unwrap();
    assert!((velocity.km_s - 7.5).abs() < 0.02);
    assert_eq!(velocity.frame, Frame::Barycentric);
}

#[test]
fn a_velocity_beyond_the_search_is_flagged() {
    for truth in [-1400.0, -1020.0, 1003.0, 1250.0] {
        let result = measure(Star::dwarf().observe(truth, 50.0, 1));
        assert!(result.has(Flag::SearchEdge) || result.has(Flag::PoorFit), "{truth}: {result:?}");
    }
}

#[test]
fn noise_is_always_flagged() {
    let mut blank = Star::dwarf();
    blank.seen.flux.fill(1.0);
    for seed in 1..=400 {
        let step_nm = [0.0245, 0.01, 0.004, 0.08][seed as usize % 4];
        let mut segment =
            blank.observe_every(step_nm, 0.0, [2.0, 10.0, 100.0][seed as usize % 3], seed);
        segment.flux_error.take_if(|_| seed % 5 == 0);
        assert!(measure(segment).has(Flag::PoorFit), "seed {seed}");
    }
}
