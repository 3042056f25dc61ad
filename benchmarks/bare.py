"""The baseline: a FastAPI route that only inserts samples, into the same table with the same durability."""

import socket
import sys
import time
from datetime import datetime

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import insert

from wearcast.settings import Settings
from wearcast.store.database import Database
from wearcast.store.tables import events


class BareSample(BaseModel):
    channel: str
    time: datetime
    value: float


class FleetSample(BareSample):
    asset: int  # Its key


class Batch(BaseModel):
    samples: list[BareSample]


class FleetBatch(BaseModel):
    samples: list[FleetSample]


def main() -> None:
    database, app, statement = Database(Settings.load().database_url), FastAPI(), insert(events)

    @app.post("/v1/assets/{key}/samples")
    def post(key: int, batch: Batch) -> dict[str, int]:
        same = {"asset_key": key, "type": 0, "quality": "good", "received_at": time.time_ns() // 1000}
        rows = [
            {"time": round(s.time.timestamp() * 1e6), "source": s.channel, "number": s.value, **same}
            for s in batch.samples
        ]
        with database.write() as connection:
            connection.execute(statement, rows)
        return {"accepted": len(rows)}

    @app.post("/v1/samples")
    def post_to_any(batch: FleetBatch) -> dict[str, int]:
        same = {"type": 0, "quality": "good", "received_at": time.time_ns() // 1000}
        rows = [
            {
                "asset_key": s.asset,
                "time": round(s.time.timestamp() * 1e6),
                "source": s.channel,
                "number": s.value,
                **same,
            }
            for s in batch.samples
        ]
        with database.write() as connection:
            connection.execute(statement, rows)
        return {"accepted": len(rows)}

    @app.get("/readyz")
    def ready() -> None:
        pass

    listener = socket.create_server(("127.0.0.1", 0))
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    print(f"wearcast is at http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False)).run([listener])


if __name__ == "__main__":
    main()
