"""Writes confluent.json: messages as Confluent's own serializer frames them, with the ids of its mock registry.

    pip install 'confluent-kafka[protobuf]==2.16.2' grpcio-tools && python serialize.py
"""

import json
import pathlib
import sys
import tempfile
from decimal import Decimal

from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.schema_registry.confluent import meta_pb2
from confluent_kafka.schema_registry.confluent.type import decimal_pb2 as confluent_decimal
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer, decimal_to_protobuf
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, json_format
from google.type import date_pb2, decimal_pb2
from grpc_tools import protoc

here = pathlib.Path(__file__).parent
built = pathlib.Path(tempfile.mkdtemp())
known = descriptor_pb2.FileDescriptorSet()


def add_known(file):
    for dependency in file.dependencies:
        add_known(dependency)
    if all(each.name != file.name for each in known.file):
        file.CopyToProto(known.file.add())


for module in (meta_pb2, confluent_decimal, date_pb2, decimal_pb2):
    add_known(module.DESCRIPTOR)
(built / "known").write_bytes(known.SerializeToString())
sources = [str(path) for path in here.rglob("*.proto")]
includes = pathlib.Path(protoc.__file__).parent / "_proto"
assert not protoc.main(["", f"-I{here}", f"-I{includes}", f"--descriptor_set_in={built}/known", f"--python_out={built}", *sources])
sys.path += [str(built), str(pathlib.Path(meta_pb2.__file__).parent.parent)]
sys.modules.update({"confluent.meta_pb2": meta_pb2, "confluent.type.decimal_pb2": confluent_decimal})

from generated_pb2 import MyBooks
from old_pb2 import Old
from trade_pb2 import Numbers, Trade

registry = SchemaRegistryClient.new_client({"url": "mock://"})


def serialized(topic, message, in_header=False):
    options = {"schema.id.serializer": header_schema_id_serializer} if in_header else {}
    context = SerializationContext(topic, MessageField.VALUE, [])
    value = ProtobufSerializer(type(message), registry, options)(message, context)
    return {"value": value.hex(), "headers": {name: data.hex() for name, data in context.headers}}


numbers = Numbers(
    a=-(2**31), b=2**32 - 1, c=-(2**31), d=2**32 - 1, e=-1,
    f=-(2**63), g=2**64 - 1, h=2**63 - 1, i=2**64 - 1, j=-(2**53) - 1, k=0.1, l=1e-300, m=True,
)
trade = json_format.ParseDict(
    {
        "contractId": str(2**53 + 1),
        "volume": {"value": "0.00000001"},
        "timestamp": "1969-12-31T23:59:59.123456789Z",
        "legs": [{"side": "ORDER_SIDE_SELL", "size": 1.5}, {}],
        "ids": [-1, 0, 300],
        "names": {"0": "é" * 100},
        "fee": 0,
        "count": 0,
        "day": {"year": 2024, "month": 2, "day": 29},
        "desk": 0,
    },
    Trade(numbers=numbers),
)
trade.price.CopyFrom(decimal_to_protobuf(Decimal("-1234567890.123456789012345678"), 18))
note = json_format.ParseDict(
    {"text": 'a"😀', "blob": "AP8=", "extra": {"k": [1, None, "x", {"t": True}]}, "took": "-1.5s", "next": {}}, Trade.Note()
)
books = json_format.ParseDict(
    {
        "id": str(-(2**63)),
        "at": "2021-01-08T00:00:01.250Z",
        "rsi": 0,
        "window": {},
        "tags": ["", "b"],
        "price": "12345678901234567890.123456789012345678",
        "bids": [{"key": "101", "value": "2"}, {"key": "100.5", "value": "3"}],
    },
    MyBooks(),
)
messages = {
    "numbers": serialized("trades", numbers),
    "trade": serialized("trades", trade),
    "empty": serialized("trades", Trade()),
    "note": serialized("trades", note),
    "inHeader": serialized("trades", note, in_header=True),
    "old": serialized("old", Old(id=1, sizes=[1, -1], fill=[{"price": 2.5}, {}])),
    "books": serialized("books", books),
}
subjects = {}
for subject in sorted(registry.get_subjects()):
    latest = registry.get_latest_version(subject)
    references = [reference.to_dict() for reference in latest.schema.references]
    subjects[subject] = {"id": latest.schema_id, "guid": latest.guid, "version": latest.version, "references": references}
    subjects[subject]["descriptor"] = latest.schema.schema_str
(here / "confluent.json").write_text(json.dumps({"subjects": subjects, "messages": messages}, indent=2) + "\n")
