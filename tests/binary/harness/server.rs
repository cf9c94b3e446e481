//! Loopback servers that stand in for publishers, webhooks and mail.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

#[derive(Debug, Clone)]
pub struct Asked {
    /// The path and query.
    pub target: String,
    /// The names are in lower case.
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Asked {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }
}

/// A whole response. `headers` are lines that each end in `\r\n`.
pub fn reply(status: u16, headers: &str, body: impl AsRef<[u8]>) -> Vec<u8> {
    let length = body.as_ref().len();
    [
        format!("HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {length}\r\n{headers}\r\n").as_bytes(),
        body.as_ref(),
    ]
    .concat()
}

pub fn ok(body: impl AsRef<[u8]>) -> Vec<u8> {
    reply(200, "", body)
}

/// Ends two bytes before its stated length.
pub fn cut_off(body: &str) -> Vec<u8> {
    let whole = ok(body);
    whole[..whole.len() - 2].to_vec()
}

fn listen(serve: impl Fn(TcpStream) -> std::io::Result<()> + Send + Sync + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let serve = Arc::new(serve);
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for (stream, serve) in listener.incoming().flatten().zip(std::iter::repeat(serve)) {
            std::thread::spawn(move || serve(stream));
        }
    });
    address
}

pub struct Server {
    pub url: String,
    asked: Arc<Mutex<Vec<Asked>>>,
}

impl Server {
    pub fn start(answer: impl Fn(&Asked) -> Vec<u8> + Send + Sync + 'static) -> Self {
        let asked = Arc::new(Mutex::new(Vec::new()));
        let log = asked.clone();
        let address = listen(move |mut stream| {
            let mut reader = BufReader::new(stream.try_clone()?);
            let head: Vec<_> =
                reader.by_ref().lines().map_while(Result::ok).take_while(|line| !line.is_empty()).collect();
            let Some(target) = head.first().and_then(|line| line.split(' ').nth(1)) else { return Ok(()) };
            let headers =
                head.iter().filter_map(|line| line.split_once(": ")).map(|(n, v)| (n.to_lowercase(), v.to_owned()));
            let mut request = Asked { target: target.to_owned(), headers: headers.collect(), body: String::new() };
            let length = request.header("content-length").map_or(0, |length| length.parse().unwrap());
            reader.take(length).read_to_string(&mut request.body)?;
            log.lock().unwrap().push(request.clone());
            stream.write_all(&answer(&request))
        });
        Self { url: format!("http://{address}"), asked }
    }

    /// Gives these in turn, and then the last for ever.
    pub fn giving(replies: impl Into<Vec<Vec<u8>>>) -> Self {
        let replies = Mutex::new(replies.into());
        Self::start(move |_| {
            let mut replies = replies.lock().unwrap();
            if replies.len() > 1 { replies.remove(0) } else { replies[0].clone() }
        })
    }

    pub fn asked(&self) -> Vec<Asked> {
        self.asked.lock().unwrap().clone()
    }

    pub fn targets(&self) -> Vec<String> {
        self.asked().into_iter().map(|asked| asked.target).collect()
    }
}

/// An SMTP server's URL, and the messages that it has taken.
pub fn mail_server() -> (String, Arc<Mutex<Vec<String>>>) {
    let mails = Arc::new(Mutex::new(Vec::new()));
    let taken = mails.clone();
    let address = listen(move |mut stream| {
        let mut lines = BufReader::new(stream.try_clone()?).lines().map_while(Result::ok);
        stream.write_all(b"220 ready\r\n")?;
        while let Some(line) = lines.next() {
            if line == "DATA" {
                stream.write_all(b"354 go on\r\n")?;
                let mail: Vec<_> = lines.by_ref().take_while(|line| line != ".").collect();
                taken.lock().unwrap().push(mail.join("\n"));
            }
            stream.write_all(b"250 ok\r\n")?;
        }
        Ok(())
    });
    (format!("smtp://{address}"), mails)
}
