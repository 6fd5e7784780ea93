import boto3
import numpy as np
import pytest

from tests.conftest import own_service
from tests.support.api import refusal, run_body
from tests.support.servers import own_s3


@pytest.mark.parametrize("deployment", ["embedded", "cluster"])
def test_everything_works_with_no_shared_disk(deployment, deployments, tmp_path, small_csv):
    with own_s3() as s3:
        names = {
            "endpoint_url": "AWS_ENDPOINT_URL",
            "aws_access_key_id": "AWS_ACCESS_KEY_ID",
            "aws_secret_access_key": "AWS_SECRET_ACCESS_KEY",
            "region_name": "AWS_DEFAULT_REGION",
        }
        bucket = boto3.resource(
            "s3", **{key: s3.environment[name] for key, name in names.items()}
        ).Bucket("results")
        bucket.create()
        settings = {"storage_url": "s3://results/desk", "task_values": 20_000}
        with own_service(
            deployment, tmp_path, workers=1, extra_environment=s3.environment, **settings
        ) as service:
            matrices = []
            for api in (deployments("embedded").api, service.api):
                dataset = api.upload(small_csv)
                calibration = api.calibrate(dataset)
                parent = api.run(calibration, paths=200, outputs=["da_price"])
                run = api.run(calibration, paths=200, inputs={"runs": [parent["id"]]})
                curve = [{"start": "2027-03-08", "end": "2027-03-15", "price": 50}]
                bent = api.run(calibration, paths=200, forward_curve=curve)
                matrices.append([api.matrix(run), api.matrix(bent)])
            np.testing.assert_array_equal(*matrices)
            assert not (tmp_path / "files").exists()
            assert not list(bucket.objects.filter(Prefix=f"desk/{bent['id']}/draft"))
            assert api.get(f"/v1/datasets/{dataset['id']}/data.csv").content == small_csv

            part = api.get(f"/v1/runs/{run['id']}/parts").json()["items"][1]
            assert (
                bucket.Object(f"desk/{run['id']}/part-00001.parquet").content_length
                == part["bytes"]
            )
            assert api.get(part["url"], headers={"Range": "bytes=-4"}).content == b"PAR1"
            api.delete(f"/v1/runs/{run['id']}")
            assert not list(bucket.objects.filter(Prefix=f"desk/{run['id']}"))

            bucket.meta.client.close()
            s3.stop()
            for response in (
                api.get("/readyz"),
                api.get(f"/v1/runs/{parent['id']}/paths.csv"),
                api.post("/v1/runs", json=run_body(calibration)),
                api.post_files(small_csv),
            ):
                assert "S3" in refusal(response, 503)
                assert "retry-after" in response.headers
