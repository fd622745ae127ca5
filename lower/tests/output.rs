//! What the output looks like, what is listed, and what is refused.

use expect_test::expect;
use tailcheck_lower::{LowerError, Lowered, Reason, World, lower};
use wasmparser::{Parser, Payload, Validator, WasmFeatures};

fn lowered(text: &str, world: World) -> Lowered {
    lower(&wat::parse_str(text).unwrap(), world).unwrap()
}

fn payloads(wasm: &[u8]) -> impl Iterator<Item = Payload<'_>> {
    Parser::new(0).parse_all(wasm).map(Result::unwrap)
}

fn bodies(wasm: &[u8]) -> Vec<&[u8]> {
    let body =
        |payload| if let Payload::CodeSectionEntry(body) = payload { Some(body.as_bytes()) } else { None };
    payloads(wasm).filter_map(body).collect()
}

fn validates(wasm: &[u8], features: WasmFeatures) -> bool {
    Validator::new_with_features(features).validate_all(wasm).is_ok()
}

fn reasons(fields: &str, world: World) -> Vec<Reason> {
    let module = format!("(module (type $t (func)) {fields})");
    lowered(&module, world).unbounded.iter().map(|site| site.reason).collect()
}

#[test]
fn mutual_calls_become_step_functions_entry_functions_and_a_trampoline_with_names() {
    let text = r#"(module $m
      (func $ping (export "ping") (param $n i32) (result i32)
        (block $done (br_if $done (local.get $n)) (return_call $pong (local.get $n)))
        (return_call $ping (i32.const 0)))
      (func $pong (param $n i32) (result i32) (return_call $ping (local.get $n))))"#;
    expect![[r#"
        (module $m
          (type (;0;) (func (param i32) (result i32)))
          (type (;1;) (func (param i32) (result i32)))
          (global (;0;) (mut i32) i32.const 0)
          (global (;1;) (mut i32) i32.const 0)
          (export "ping" (func $ping))
          (func $ping (;0;) (type 0) (param i32) (result i32)
            block (result i32) ;; label = @1
              local.get 0
              call $ping.step
              global.get 0
              i32.eqz
              br_if 0 (;@1;)
              global.get 0
              i32.const 0
              global.set 0
              call $trampoline.4
              br 0 (;@1;)
            end
          )
          (func $pong (;1;) (type 0) (param i32) (result i32)
            block (result i32) ;; label = @1
              local.get 0
              call $pong.step
              global.get 0
              i32.eqz
              br_if 0 (;@1;)
              global.get 0
              i32.const 0
              global.set 0
              call $trampoline.4
              br 0 (;@1;)
            end
          )
          (func $ping.step (;2;) (type 1) (param $n i32) (result i32)
            loop ;; label = @1
              block (result i32) ;; label = @2
                block $done
                  local.get $n
                  br_if $done
                  local.get $n
                  global.set 1
                  i32.const 256
                  global.set 0
                  i32.const 0
                  return
                end
                i32.const 0
                local.set $n
                br 1 (;@1;)
              end
              return
            end
            unreachable
          )
          (func $pong.step (;3;) (type 1) (param $n i32) (result i32)
            local.get $n
            global.set 1
            i32.const 257
            global.set 0
            i32.const 0
            return
          )
          (func $trampoline.4 (;4;) (type 1) (param i32) (result i32)
            loop ;; label = @1
              block (result i32) ;; label = @2
                block ;; label = @3
                  block ;; label = @4
                    local.get 0
                    i32.const 256
                    i32.sub
                    i32.const 0
                    i32.eq
                    br_if 0 (;@4;)
                    br 1 (;@3;)
                  end
                  global.get 1
                  call $pong.step
                  global.get 0
                  i32.const 257
                  i32.eq
                  if ;; label = @4
                    i32.const 0
                    global.set 0
                    br 1 (;@3;)
                  end
                  br 1 (;@2;)
                end
                global.get 1
                call $ping.step
                br 0 (;@2;)
              end
              global.get 0
              local.tee 0
              i32.eqz
              br_if 1
              i32.const 0
              global.set 0
              br 0 (;@1;)
            end
            unreachable
          )
        )
    "#]]
    .assert_eq(&wasmprinter::print_bytes(lowered(text, World::Open).wasm).unwrap());
}

#[test]
fn a_module_without_tail_calls_is_unchanged() {
    let wasm = wat::parse_str(r#"(module (func (call 0)) (@custom ".debug_info" "kept"))"#).unwrap();
    let output = lower(&wasm, World::Closed).unwrap();
    assert_eq!((output.wasm, output.dropped_sections), (wasm, vec![]));
}

#[test]
fn functions_without_tail_calls_keep_their_bytes() {
    let wasm = wat::parse_str(
        "(module (table funcref (elem $plain $hop))
           (func $plain (local i64) (call $hop) (call_indirect (i32.const 1)) (drop (ref.func $hop)))
           (func $hop (return_call_indirect (i32.const 1))))",
    )
    .unwrap();
    let output = lower(&wasm, World::Open).unwrap().wasm;
    assert_eq!(bodies(&output)[0], bodies(&wasm)[0]);
    assert_ne!(bodies(&output)[1], bodies(&wasm)[1]);
}

#[test]
fn self_calls_and_calls_that_end_the_chain_add_no_function() {
    let text = "(module (func $leaf) (func $self (param i32)
      (if (local.get 0) (then (return_call $leaf))) (return_call $self (i32.const 1))))";
    assert_eq!(bodies(&lowered(text, World::Open).wasm).len(), 2);
}

#[test]
fn custom_sections_stay_in_place_unless_they_point_at_code() {
    let output = lowered(
        r#"(module
          (@custom "dylink.0" (before first) "") (@custom "middle" (after func) "1")
          (@custom ".debug_line" "2") (@custom "sourceMappingURL" "3") (@custom "name" "\ff\ff") (@custom "last" "4")
          (func (return_call 1))
          (func (@metadata.code.branch_hint "\00") (br_if 0 (i32.const 0)) (return_call 0)))"#,
        World::Open,
    );
    assert_eq!(output.dropped_sections, ["metadata.code.branch_hint", ".debug_line", "sourceMappingURL"]);
    let sections = payloads(&output.wasm).filter_map(|payload| match payload {
        Payload::CustomSection(section) => Some(format!("{}={:?}", section.name(), section.data())),
        other => other.as_section().map(|(id, _)| id.to_string()),
    });
    let sections = sections.collect::<Vec<_>>().join(" ");
    assert_eq!(sections, "dylink.0=[] 1 3 6 middle=[49] 10 name=[255, 255] last=[52]");
}

#[test]
fn an_invalid_module_is_refused_with_offset_and_cause() {
    let wasm =
        wat::parse_str("(module (func (result i64) (i64.const 0)) (func (result i32) (return_call 0)))")
            .unwrap();
    let Err(LowerError::Invalid { offset, cause }) = lower(&wasm, World::Open) else {
        panic!("it was accepted")
    };
    assert_eq!(wasm[offset as usize], 0x12);
    assert!(cause.contains("type mismatch"), "{cause}");
    for length in [0, 5, wasm.len() - 1] {
        assert!(matches!(lower(&wasm[..length], World::Open), Err(LowerError::Invalid { .. })));
    }
}

#[test]
fn a_module_whose_output_would_pass_a_limit_is_refused() {
    // Each of these sites takes two bytes, and over 2,000 when it has to store its arguments.
    let error = |sites| {
        let (params, sites) = ("i32 ".repeat(1000), "(return_call 1)".repeat(sites));
        let text = format!("(module (func (unreachable) {sites}) (func (param {params}) (return_call 0)))");
        lower(&wat::parse_str(text).unwrap(), World::Open).unwrap_err()
    };
    assert!(matches!(error(3_000), LowerError::Unrepresentable { .. }));
    assert!(matches!(error(17_000), LowerError::TooLarge { .. }));
}

#[test]
fn a_listed_site_has_its_function_name_and_offset() {
    let wasm =
        wat::parse_str(r#"(module (import "a" "b" (func)) (func $caller (nop) (return_call 0)))"#).unwrap();
    let [site] = &lower(&wasm, World::Closed).unwrap().unbounded[..] else { panic!("one site is listed") };
    assert_eq!((site.function, site.name.as_deref(), site.reason), (1, Some("caller"), Reason::Import));
    assert_eq!(wasm[site.offset as usize], 0x12);
}

#[test]
fn sites_are_listed_wherever_a_reference_can_leave_or_enter_the_module() {
    let indirect = "(func (return_call_indirect $table (type $t) (i32.const 0)))";
    let by_reference = "(func (return_call_ref $t (ref.null $t)))";
    let shared = [
        format!(r#"(table $table (export "t") 1 funcref) {indirect}"#),
        format!(r#"(table $table (import "a" "b") 1 funcref) {indirect}"#),
        format!(
            r#"(table $table 1 funcref) (func (export "f") (param funcref) (table.set (i32.const 0) (local.get 0))) {indirect}"#
        ),
        format!(
            r#"(global (import "a" "b") funcref) (table $table 1 funcref) (elem (i32.const 0) funcref (global.get 0)) {indirect}"#
        ),
        format!(
            r#"(table (export "t") 1 funcref) (table $table 1 funcref)
                   (func (table.copy $table 0 (i32.const 0) (i32.const 0) (i32.const 1))) {indirect}"#
        ),
        format!(r#"(global (export "g") (mut (ref null $t)) (ref.null $t)) {by_reference}"#),
        format!(r#"(tag (import "a" "b") (param (ref $t))) {by_reference}"#),
        format!(r#"(type (struct (field (ref $t)))) (func (export "f") (param anyref)) {by_reference}"#),
        format!(r#"(table (export "t") funcref (elem $f)) (func $f (param (ref $t))) {by_reference}"#),
    ];
    for fields in shared {
        assert_eq!(reasons(&fields, World::Open), [Reason::Shared], "{fields}");
        assert_eq!(reasons(&fields, World::Closed), [], "{fields}");
    }
    let private = [
        format!(r#"(table (export "t") 1 funcref) (table $table 1 funcref (ref.null func)) {indirect}"#),
        format!(
            r#"(table $table 1 funcref) (func (export "f") (result funcref) (table.get (i32.const 0))) {indirect}"#
        ),
        format!(r#"(type (struct (field i32))) (func (export "f") (param anyref)) {by_reference}"#),
        format!(r#"(type (struct (field (ref $t)))) (func (export "f") (param externref)) {by_reference}"#),
    ];
    for fields in private {
        assert_eq!(reasons(&fields, World::Open), [], "{fields}");
    }
}

#[test]
fn a_site_is_listed_if_its_table_holds_an_import_that_fits() {
    let fields = |ty| {
        format!(
            r#"(import "a" "b" (func {ty})) (table funcref (elem 0)) (func (return_call_indirect (type $t) (i32.const 0)))"#
        )
    };
    assert_eq!(reasons(&fields("(type $t)"), World::Closed), [Reason::Import]);
    assert_eq!(reasons(&fields("(param i32)"), World::Closed), []);
}

#[test]
fn a_site_is_listed_if_no_placeholder_can_be_made() {
    for result in ["(ref extern)", "(ref $endless)", "(ref none)"] {
        let gc =
            if result == "(ref extern)" { "" } else { "(type $endless (struct (field (ref $endless))))" };
        let fields = format!(
            "{gc} (type $r (func (result {result}))) (elem declare func $f) (func $f (type $r) (return_call_ref $r (ref.func $f)))"
        );
        assert_eq!(reasons(&fields, World::Closed), [Reason::NoPlaceholder], "{result}");
    }
}

#[test]
fn a_tail_call_leaves_a_legacy_handler() {
    let text = "(module (func $leaf) (func try return_call $leaf catch_all end))";
    let printed = wasmprinter::print_bytes(lowered(text, World::Open).wasm).unwrap();
    let guarded = &printed[printed.find("try").unwrap()..printed.find("catch_all").unwrap()];
    assert!(guarded.contains("return") && !guarded.contains("call"), "{guarded}");
}

#[test]
fn tail_call_is_taken_out_of_the_target_features() {
    for code in ["(func (return_call 0))", "(func)"] {
        let features = |entries: &str| {
            let wasm =
                lowered(&format!(r#"(module {code} (@custom "target_features" "{entries}"))"#), World::Open)
                    .wasm;
            let name = wasm.windows(15).position(|window| window == b"target_features").unwrap();
            wasm[name + 15..].escape_ascii().to_string()
        };
        assert_eq!(features(r"\03+\04simd+\09tail-call-\02gc"), r"\x02+\x04simd-\x02gc");
        assert_eq!(features(r"\01-\09tail-call"), r"\x01-\ttail-call");
        assert_eq!(features(r"\02+\09tail-call"), r"\x02+\ttail-call");
    }
}

/// A module with at least one tail call, if this seed gives one.
fn generated(seed: u64) -> Option<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let reference_types = rng.bool();
    let config = wasm_smith::Config {
        tail_call_enabled: true,
        min_types: 2,
        max_types: rng.usize(2..8),
        min_funcs: 4,
        max_funcs: 12,
        max_imports: rng.usize(0..4),
        max_exports: rng.usize(0..4),
        max_tables: if reference_types { 3 } else { 1 },
        reference_types_enabled: reference_types,
        bulk_memory_enabled: reference_types,
        gc_enabled: reference_types && rng.bool(),
        exceptions_enabled: reference_types && rng.bool(),
        multi_value_enabled: rng.bool(),
        simd_enabled: rng.bool(),
        compact_imports_enabled: false,
        ..wasm_smith::Config::default()
    };
    let mut entropy = vec![0; 3000];
    rng.fill(&mut entropy);
    let wasm = wasm_smith::Module::new(config, &mut arbitrary::Unstructured::new(&entropy)).ok()?.to_bytes();
    (!validates(&wasm, WasmFeatures::all() - WasmFeatures::TAIL_CALL)).then_some(wasm)
}

#[test]
fn the_output_needs_only_the_inputs_features_and_keeps_its_interface() {
    let interface = |wasm: &[u8]| -> Vec<String> {
        let text = wasmprinter::print_bytes(wasm).unwrap();
        text.lines()
            .filter(|line| line.starts_with("  (import") || line.starts_with("  (export"))
            .map(String::from)
            .collect()
    };
    let modules: Vec<_> = (0..400).filter_map(|seed| Some((seed, generated(seed)?))).collect();
    assert!(modules.len() > 100, "only {} modules have a tail call", modules.len());
    for (seed, wasm) in modules {
        let mut used = WasmFeatures::WASM3 | WasmFeatures::WIDE_ARITHMETIC;
        for (_, feature) in used.iter_names() {
            if validates(&wasm, used - feature) {
                used -= feature;
            }
        }
        // Reference types build on bulk memory, which brought the segments that declare functions.
        used.set(WasmFeatures::BULK_MEMORY, used.bulk_memory() || used.reference_types());
        for world in [World::Open, World::Closed] {
            let output = lower(&wasm, world).unwrap_or_else(|error| panic!("seed {seed}: {error}")).wasm;
            let verdict = Validator::new_with_features(used - WasmFeatures::TAIL_CALL).validate_all(&output);
            assert_eq!(verdict.err().map(|error| error.to_string()), None, "seed {seed}");
            assert_eq!(interface(&output), interface(&wasm), "seed {seed}");
        }
    }
}
