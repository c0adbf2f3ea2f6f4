use super::*;

fn read(line: &str) -> Result<Option<Request>, String> {
    Request::read(&mut line.as_bytes()).map_err(|error| error.to_string())
}

#[test]
fn a_request_reads_back_whatever_its_bytes() {
    let patterns = vec![Text(b"caf\xe9\0".to_vec()), "café\n".into()];
    let request = Request::Query(Box::new(Query { patterns, last: Some(3), ..Query::default() }));
    let mut line = Vec::new();
    request.write(&mut line).unwrap();
    assert_eq!(read(str::from_utf8(&line).unwrap()), Ok(Some(request)));
}

#[test]
fn a_bad_request_is_told_why() {
    let refused = |line: &str, cause| {
        let message = read(line).unwrap_err();
        assert!(message.contains(cause), "{message}");
    };
    refused("hello\n", "expected value");
    refused("{}", "missing field `command`");
    refused(r#"{"command":"drop"}"#, "unknown variant `drop`");
    refused(r#"{"command":"status","all":true}"#, "unknown field `all`");
    refused(r#"{"command":"query","pattern":"x"}"#, "unknown field `pattern`");
    refused(r#"{"command":"query","patterns":[7]}"#, "expected a string");
    refused(r#"{"command":"status","version":2}"#, "version 2 is not known");
    refused(r#"{"command":"query","and":[[[[[[[[]]]]]]]]}"#, "8 levels");
    refused(&format!(r#"{{"and":{}"#, "[".repeat(100_000)), "recursion limit");
    refused(&" ".repeat(2 << 20), "at most 1048576 bytes");
    assert_eq!(read(""), Ok(None));
}

#[test]
fn a_client_skips_replies_that_it_does_not_know() {
    let reply = Reply::read(&mut &b"{\"type\":\"progress\",\"percent\":3}\n"[..], 100);
    assert_eq!(reply.unwrap(), Reply::Unknown);
}
