import re
import threading
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import boto3
import pytest
from botocore.exceptions import ClientError
from moto.server import DomainDispatcherApplication, create_backend_app
from werkzeug import Request, Response
from werkzeug.serving import make_server

from structcredit import InputError, RunError, read_panel
from structcredit.store import _s3
from structcredit.store._open import open_folder
from structcredit.store._parquet import read_file
from structcredit.store._read import read_as_of
from structcredit.store._runs import runs_newest_first
from tests.market import assert_same_figures


class Aws:
    """moto's S3 and STS, behind the refusals and faults of AWS that moto lacks."""

    def __init__(self):
        self.moto = DomainDispatcherApplication(create_backend_app)
        self.reset()

    def reset(self):
        self.region = None  # requests that are signed for any other are redirected
        self.lost_replies = []  # for each coming PUT of the lock: does it land and yet fail?
        self.expired_keys = set()
        self.denies_roles = False
        self.signatures = []  # the client, access key and region of each request to S3

    def __call__(self, environ, start_response):
        return self.answer(Request(environ))(environ, start_response)

    def answer(self, request):
        signed = re.search(r"=(\w+)/\d+/([\w-]+)/s3/", request.headers.get("Authorization", ""))
        if signed:
            key, region = signed.groups()
            client = "boto3" if "Boto3" in request.user_agent.string else "pyarrow"
            self.signatures.append((client, key, region))
            if self.region not in (None, region):
                return error(request, 301, "PermanentRedirect", self.region)
            if key in self.expired_keys:
                return error(request, 400, "ExpiredToken")
        elif request.method == "POST" and self.denies_roles:
            return Response("<Response><Error><Code>AccessDenied</Code></Error></Response>", 403)
        reply = Response.from_app(self.moto, request.environ, buffered=True)
        if not signed and b"<Expiration>" in reply.data:
            # So soon that boto3 renews the role's credentials whenever it is asked for them.
            soon = f"<Expiration>{datetime.now(UTC) + timedelta(seconds=30):%FT%TZ}"
            reply.data = re.sub("<Expiration>[^<]*", soon, reply.data.decode())
        puts_lock = request.method == "PUT" and request.path.endswith("/.lock")
        if puts_lock and self.lost_replies and self.lost_replies.pop(0):
            return Response("<Error><Code>InternalError</Code></Error>", 500)
        return reply


def error(request, status, code, region=None):
    request.get_data()
    headers = {"x-amz-bucket-region": region} if region else {}
    return Response(f"<Error><Code>{code}</Code></Error>", status, headers)


@pytest.fixture(scope="module")
def server():
    server = make_server("127.0.0.1", 0, Aws(), threaded=True)
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.shutdown()


@pytest.fixture
def aws(server):
    server.app.reset()
    return server.app


@pytest.fixture
def endpoint(server, aws):
    return f"http://127.0.0.1:{server.port}"


@pytest.fixture
def bucket(endpoint, desk, monkeypatch):
    monkeypatch.chdir(desk.root)
    monkeypatch.setenv("AWS_CONFIG_FILE", str(desk.root / "aws-config"))
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(desk.root / "aws-credentials"))
    monkeypatch.setenv("AWS_ENDPOINT_URL", endpoint)
    monkeypatch.setenv("AWS_ENDPOINT_URL_STS", endpoint)
    monkeypatch.setenv("AWS_DEFAULT_REGION", "us-east-1")
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "testing")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
    real = _s3.fs.S3FileSystem

    def only_to_the_test_server(**options):  # the tripwire cannot see pyarrow's sockets
        assert options["endpoint_override"] == endpoint
        return real(**options)

    monkeypatch.setattr(_s3.fs, "S3FileSystem", only_to_the_test_server)
    bucket = boto3.Session().resource("s3").create_bucket(Bucket=uuid4().hex)
    desk.out = f"s3://{bucket.name}/credit"
    return bucket


def write_and_read(folder, content):
    folder.write("note", content)
    with folder.open("note") as file:
        return file.read()


def test_s3_holds_what_a_local_folder_would(desk, bucket, cli):
    (book := desk.root / "book.csv").write_text("ticker,exposure,lgd\nSIM001,100,0.5\n")
    (stated := desk.root / "overrides.csv").write_text(
        "ticker,start_date,end_date,field,value,reason\nSIM002,,,total_liabilities,9e11,A guarantee"
    )
    desk.backfill("2023-05-01", "2023-06-15", book=book, overrides=stated)
    assert desk.run().rows == 8 * 11
    assert desk.run().rows == 0
    losses = read_file(open_folder(desk.out), "book.parquet")[0]["expected_loss"].to_pylist()
    assert losses == list(50 * read_panel(desk.out, tickers="SIM001")["pd_empirical"])
    assert_same_figures(read_panel(desk.out), desk.fresh_panel("2023-05-01", overrides=stated))
    assert len(cli("show", "--out", desk.out, "--json").json) == len(read_as_of(desk.out)) == 8
    assert len(list(runs_newest_first(open_folder(desk.out)))) == 3

    desk.backfill("2023-06-01", window=200, replace=True)
    records = ("credit/runs/", "credit/replaced/", "credit/.seen", "credit/history/")
    keys = {each.key for each in bucket.objects.all() if not each.key.startswith(records)}
    names = ("panel/2023-06", "findings/2023-06", "alerts/2023-06", "latest", "firms")
    names += ("reported_alerts", "published/2023-06", "monthly", "book")
    names += ("saved/month_ends", "saved/positions", "saved/overrides", "saved/assumptions")
    assert keys == {f"credit/{name}.parquet" for name in names}


def test_a_renewed_lock_blocks_and_an_abandoned_one_lapses(desk, bucket, monkeypatch):
    monkeypatch.setattr(_s3, "LEASE_SECONDS", 2.0)
    with _s3.S3Folder(desk.out).lock(0), pytest.raises(RunError, match="Another run is writing"):
        desk.backfill("2023-06-01", lock_wait_seconds=4)
    bucket.put_object(Key="credit/.lock", Body=b"left by a writer that died")
    assert desk.backfill("2023-06-01", lock_wait_seconds=30).rows == 8 * 22


def test_a_writer_that_lost_its_lock_writes_no_more(desk, bucket):
    folder = _s3.S3Folder(desk.out)
    with folder.lock(0):
        bucket.put_object(Key="credit/.lock", Body=b"taken over")
        with pytest.raises(RunError, match="another took over"):
            folder.write("latest.parquet", b"late")
    assert [each.key for each in bucket.objects.all()] == ["credit/.lock"]


def test_a_missing_bucket_is_a_plain_error(desk, bucket, cli):
    outcome = cli("run", *desk.flags("s3://absent-bucket/credit"))
    assert outcome.status == 1 and "Check the bucket" in outcome.err


@pytest.mark.parametrize(
    "setting", ["endpoint_url = {}", "services = own\n[services own]\ns3 =\n  endpoint_url = {}"]
)
def test_a_profiles_endpoint_reaches_both_clients(desk, bucket, endpoint, monkeypatch, setting):
    config = desk.root / "aws-config"
    config.write_text(f"[profile desk]\nregion = us-east-1\n{setting.format(endpoint)}\n")
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.setenv("AWS_CONFIG_FILE", str(config))
    monkeypatch.setenv("AWS_PROFILE", "desk")
    folder = _s3.S3Folder(desk.out)
    with folder.lock(0):
        folder.write("note", b"written by pyarrow")
        assert {each.key for each in bucket.objects.all()} == {"credit/.lock", "credit/note"}


def test_an_unknown_profile_is_a_plain_error(desk, bucket, monkeypatch):
    monkeypatch.setenv("AWS_CONFIG_FILE", str(desk.root / "absent"))
    monkeypatch.setenv("AWS_PROFILE", "nobody")
    with pytest.raises(InputError, match=r"nobody.*AWS_PROFILE"):
        _s3.S3Folder(desk.out)


@pytest.mark.parametrize("configured", ["AWS_DEFAULT_REGION", "AWS_REGION", None])
def test_a_bucket_may_be_outside_the_configured_region(desk, bucket, aws, monkeypatch, configured):
    name, place = uuid4().hex, {"LocationConstraint": "eu-west-2"}
    client = boto3.Session().client("s3", "eu-west-2")
    client.create_bucket(Bucket=name, CreateBucketConfiguration=place)
    aws.region = "eu-west-2"
    monkeypatch.delenv("AWS_DEFAULT_REGION")
    if configured:
        monkeypatch.setenv(configured, "us-west-1")
    folder = _s3.S3Folder(f"s3://{name}/credit")
    aws.signatures.clear()
    with folder.lock(0):
        assert write_and_read(folder, b"in London") == b"in London"
    used = {(client, region) for client, _, region in aws.signatures}
    assert used == {("boto3", "eu-west-2"), ("pyarrow", "eu-west-2")}


@pytest.mark.parametrize("puts_before", [0, 1, 2], ids=["taking", "renewing", "releasing"])
def test_a_retried_put_that_had_landed_does_not_lose_the_lock(desk, bucket, aws, puts_before):
    aws.lost_replies = [False] * puts_before + [True]
    folder = _s3.S3Folder(desk.out)
    with folder.lock(0):
        assert write_and_read(folder, b"still ours") == b"still ours"
    assert aws.lost_replies == []
    assert [each.key for each in bucket.objects.all()] == ["credit/note"]


def test_a_renewal_that_landed_but_raised_does_not_lose_the_lock(desk, bucket, aws, monkeypatch):
    monkeypatch.setenv("AWS_MAX_ATTEMPTS", "1")
    folder, lock = _s3.S3Folder(desk.out), bucket.Object("credit/.lock")
    with folder.lock(0):
        aws.lost_replies = [True]
        with pytest.raises(ClientError, match="InternalError"):
            folder.write("note", b"not written")
        before = lock.get()["ETag"]
        assert write_and_read(folder, b"still ours") == b"still ours"
        assert lock.get()["ETag"] != before


def test_a_retried_put_does_not_take_another_writers_lock(desk, bucket, aws):
    with _s3.S3Folder(desk.out).lock(0):
        aws.lost_replies = [True]
        with pytest.raises(RunError, match="Another run"), _s3.S3Folder(desk.out).lock(0):
            pass


@pytest.fixture
def role(desk, bucket, aws, monkeypatch):
    """A profile that assumes a role with its own keys. pyarrow alone would use just those keys."""
    (desk.root / "aws-config").write_text(
        "[default]\nrole_arn = arn:aws:iam::123456789012:role/credit\nsource_profile = default\n"
    )
    (desk.root / "aws-credentials").write_text(
        "[default]\naws_access_key_id = ownkey\naws_secret_access_key = secret\n"
    )
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    aws.signatures.clear()


def test_both_clients_assume_the_role_and_outlast_its_credentials(desk, role, aws):
    folder = _s3.S3Folder(desk.out)
    with folder.lock(0):
        assert write_and_read(folder, b"early") == b"early"
        aws.expired_keys = {key for _, key, _ in aws.signatures}
        assert write_and_read(folder, b"late") == b"late"
        assert folder.exists("note") and "note" in folder.names("")
    used = {(client, key[:4]) for client, key, _ in aws.signatures}
    assert used == {("boto3", "ASIA"), ("pyarrow", "ASIA")}  # the prefix of temporary keys


def test_a_role_that_is_denied_is_a_plain_error(desk, role, aws, cli):
    opened = _s3.S3Folder(desk.out)
    aws.denies_roles = True
    aws.signatures.clear()
    with pytest.raises(OSError, match="Cannot renew the credentials"):
        opened.exists("note")
    outcome = cli("show", "--out", desk.out)
    assert outcome.status == 1 and "AssumeRole" in outcome.err and "credentials" in outcome.err
    assert aws.signatures == []


def test_a_public_bucket_is_read_without_credentials(desk, bucket, aws, monkeypatch):
    bucket.put_object(Key="credit/note", Body=b"public", ACL="public-read")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    with _s3.S3Folder(desk.out).open("note") as file:
        assert file.read() == b"public"
