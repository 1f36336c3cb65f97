//! What the server of `run --web` refuses.

use super::lamp;
use crate::support::Sandbox;
use crate::support::browser::{Response, http};

#[test]
fn only_the_page_itself_can_read_or_drive_the_board() {
    let sandbox = lamp();
    let run = sandbox.start("run", &mut sandbox.tool("run out/x --web"));
    let url = run.url();
    let (host, path) = url["http://".len()..].split_once('/').unwrap();
    let port: u16 = host.strip_prefix("127.0.0.1:").unwrap().parse().unwrap();
    let send = |method: &str, path: &str, headers: &str, body: &[u8]| {
        http(port, &format!("{method} /{path} HTTP/1.1\n{headers}"), body)
    };
    let own = format!("Host: {host}");
    let Response { status, headers, .. } = send("GET", path, &own, b"");
    assert!(status == 200 && headers.contains("frame-ancestors 'none'"), "{headers}");
    assert!(!headers.contains("access-control"));

    let other_token = format!("{}/", "0".repeat(32));
    for (path, headers) in [
        ("", own.clone()),
        ("/", own.clone()),
        (&other_token, own.clone()),
        (path, format!("Host: rebound.example:{port}")),
        (path, format!("Host: 127.0.0.1.example:{port}")),
        (path, format!("{own}\nOrigin: https://site.example")),
        (path, format!("{own}\nOrigin: http://127.0.0.1:1")),
        (path, format!("{own}\nOrigin: null")),
    ] {
        assert_eq!(send("GET", &format!("{path}news/0/0"), &headers, b"").status, 403, "{headers}");
        assert_eq!(send("POST", &format!("{path}step"), &headers, b"pin PB2 low").status, 403);
    }
    assert_eq!(send("GET", &format!("{path}step"), &own, b"pin PB2 low").status, 404);

    let from_page = format!("Host: localhost:{port}\nOrigin: http://localhost:{port}");
    let post = |name: &str, body: &[u8]| send("POST", &format!("{path}{name}"), &from_page, body);
    for (name, body, status) in [
        ("step", b"screenshot a.png".to_vec(), 400),
        ("step", b"camera /etc/hostname".to_vec(), 400),
        ("step", b"type a\nscreenshot ../a.png".to_vec(), 400),
        ("step", vec![b'a'; 65 << 10], 413),
        ("camera", vec![0; 17 << 20], 413),
        ("camera", vec![0; 1 << 20], 400),
        ("save", b"empty".to_vec(), 400),
    ] {
        assert_eq!(post(name, &body).status, status, "{name} of {} bytes", body.len());
    }
    let long_header = format!("{own}\nCookie: {}", "a".repeat(8 << 10));
    assert_eq!(send("GET", path, &long_header, b"").status, 400);
    assert_eq!(post("recording", b"a").body, b"boot ../out/x\n");

    assert_eq!(post("step", b"pin PB2 low").status, 200);
    run.wait_for("lamp is on");
    let outside = Sandbox::new();
    std::os::unix::fs::symlink(outside.path(""), sandbox.path("scenarios")).unwrap();
    for name in ["../a", "/a", "a/b", "plain"] {
        assert_eq!(post("save", name.as_bytes()).status, 400, "{name}");
    }
    assert_eq!(outside.path("").read_dir().unwrap().count(), 0);
    run.signal("-INT").exits(130);
}
