"""A wav2vec 2.0 with the real one's frames, but narrow and untrained."""

import torch


def write_speech_model(folder, seed=0):
    from transformers import Wav2Vec2Config, Wav2Vec2Model

    sizes = {"hidden_size": 48, "num_hidden_layers": 2, "num_attention_heads": 2, "intermediate_size": 16}
    torch.manual_seed(seed)
    model = Wav2Vec2Model(Wav2Vec2Config(**sizes, conv_dim=[8] * 7, num_conv_pos_embeddings=2, conv_bias=True))
    model.save_pretrained(folder)
    return str(folder)
