//! Keys with `//` in them. `object_store` cannot open one, and fails a whole listing that has one.

use object_store::client::{HttpError, HttpRequest, HttpResponse};

/// In a listed path, this stands for the empty name between two slashes.
pub(crate) const EMPTY_NAME: &str = "\u{fffd}empty\u{fffd}";

/// The response to `request`. If that is a listing, each empty name in it becomes [`EMPTY_NAME`].
pub(super) async fn mend(
    request: &HttpRequest,
    response: HttpResponse,
) -> Result<HttpResponse, HttpError> {
    let mut parameters = request.uri().query().unwrap_or_default().split('&');
    if !parameters.any(|parameter| ["list-type=2", "comp=list"].contains(&parameter)) {
        return Ok(response);
    }
    let (head, body) = response.into_parts();
    let body = body.bytes().await?;
    let body =
        str::from_utf8(&body).map_or_else(|_| body.clone(), |xml| with_empty_names(xml).into());
    Ok(HttpResponse::from_parts(head, body.into()))
}

fn with_empty_names(xml: &str) -> String {
    // A `<` within a key is escaped, so each piece is a tag and the text that follows it.
    let mend = |piece: &str| {
        let is_path = ["Key>", "Prefix>", "Name>"]
            .iter()
            .any(|tag| piece.starts_with(tag));
        let mut piece = piece.to_owned();
        while is_path && piece.contains("//") {
            piece = piece.replace("//", &format!("/{EMPTY_NAME}/"));
        }
        piece
    };
    xml.split_inclusive('<').map(mend).collect()
}
