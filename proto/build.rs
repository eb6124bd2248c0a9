//! Generates the protocol's code without `protoc`.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=triplet");
    let services =
        ["admin", "pipeline", "worker"].map(|it| format!("triplet/v1/{it}_service.proto"));
    let descriptors = protox::compile(services, ["."])?;
    let generated = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(generated.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure().bytes(".").compile_fds(descriptors)?;
    Ok(())
}
