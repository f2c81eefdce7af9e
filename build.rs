//! Tells the tests what this machine offers, so that those which cannot run show as ignored and not
//! as passed.

fn main() {
    let is_ci = std::env::var("CI").is_ok_and(|value| value == "true");
    let has_data = std::env::var_os("TRAJCOVER_TEST_DATA").is_some();
    for (variable, flag, is_set) in [
        ("CI", "test_tools", is_ci),
        ("TRAJCOVER_TEST_DATA", "test_data", has_data),
    ] {
        println!("cargo::rerun-if-env-changed={variable}");
        println!("cargo::rustc-check-cfg=cfg({flag})");
        if is_set {
            println!("cargo::rustc-cfg={flag}");
        }
    }
}
