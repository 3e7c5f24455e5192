import weakref

from shelfcast.engine.training.model_registry import ModelRegistry
from shelfcast.engine.training.model_releases import pack
from shelfcast.settings import Settings


def test_old_models_are_let_go_of_and_still_serve_their_periods():
    models = ModelRegistry(Settings(model="median"))
    unpacked = []
    for period in range(40):
        models.add(period, pack({"number": period}))
        unpacked.append(weakref.ref(models.at(period)))
    assert sum(model() is not None for model in unpacked) == 12
    assert models.at(0).parameters == {"number": 0}
